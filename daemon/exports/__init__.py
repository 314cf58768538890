"""Files in the formats that forecast pipelines read."""
