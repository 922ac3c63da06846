"""Malaysia: the Energy Commission's guideline GP/ST/No.36/2023, Schedule 1."""
