"""The soak: failures and changes in a seeded order, under traffic, with checks after each step."""
