"""The MIMIC-IV study of section 6: from the database's own files to hourly records."""
