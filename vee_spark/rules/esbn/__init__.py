"""Ireland: ESB Networks' rules for half-hourly meters, and Market Change Request (MCR) 1238.

conf/esbn.toml names the rules in order, with their numbers. Labels such as S3 are our decided
readings, in docs/rules-ireland.md.

| rule | module |
|---|---|
| Sum Demand, consecutive zeros | checks |
| interval tolerance, time error | ../common/series_checks |
| estimation steps 1 and 9 | ../common/zero_and_shape |
| step 2 | ../common/interpolation |
| steps 3 to 8 | ../common/earlier_days |
| contingency | ../engine/contingency |
| smearing | smearing, which uses smearing_spans and smearing_runs |
"""
