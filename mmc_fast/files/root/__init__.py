"""ROOT files, through uproot."""
