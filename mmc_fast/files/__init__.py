"""ROOT, Parquet and CSV files as named columns, read and written in chunks. Nothing here knows any physics."""
