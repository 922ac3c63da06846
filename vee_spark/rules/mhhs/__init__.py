"""Great Britain: Elexon's method statement for the Smart Data Service (SDS), 2022.

conf/mhhs.toml names the rules in order, with their numbers, and gives each method its flag and the
meters that it is for. Labels such as M12 are our decided readings, in docs/rules-gb.md; they are
not the statement's method numbers.

| clause | rule | module |
|---|---|---|
| §3.9, §3.11, §4.3, §7.4 | checks that warn | checks |
| §3.14 to §3.18 | Meter Advance Reconciliation | mar, mar_monthly |
| §5 | daily and period advances | advances |
| §7.2 | Methods 0 to 7 | methods_0_1_2, methods_3_and_6, method_4, method_5, method_7 |
| §7.2 | Methods 8 to 11 | ../common/zero_and_shape |
| §7.2 | readings deemed on a change of supplier | deemed_readings |

Methods 0 to 3 and 6 end in share_advance, and Methods 4, 5 and 7 in scale_shape.
"""
