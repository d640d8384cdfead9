"""The largest sizes that a model may have. They are far above real use, and the readers have the same ones."""

MOST_YEARS = 1000
MOST_AGES = 500
MOST_LENGTHS = 2000
MOST_SEASONS = 1000
MOST_ROWS = 2_000_000  # of any other list
MOST_PARTS = 2000  # stocks, fleets and data sources together
MOST_CELLS = 200_000_000
MOST_INDIVIDUALS = 10_000_000
MOST_STARTS = 10_000
MOST_RANDOM_EFFECTS = 5000

MOST_LABELS = {"year": MOST_YEARS, "cohort": MOST_YEARS + MOST_AGES, "age": MOST_AGES, "length": MOST_LENGTHS}
