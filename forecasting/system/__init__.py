"""The machine: its files, its memory and its clock. Nothing here knows of forecasts."""
