"""Malaysia: the Energy Commission's guideline GP/ST/No.36/2023, Schedule 1.

conf/malaysia.toml names the rules in order, for large and for ordinary consumers. Labels such as Y2
are our decided readings, in docs/rules-malaysia.md. What is Malaysia's alone is here. Its gap
check, clock corrections, interpolation, earlier weeks and billing months are in ../common.
"""
