"""Ready-made studies, each giving a table, a chart and a CSV file."""
