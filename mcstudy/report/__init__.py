"""What users read: the report's page, its tables and figures, and the terminal."""
