"""Parquet files and data sets, through Arrow."""
