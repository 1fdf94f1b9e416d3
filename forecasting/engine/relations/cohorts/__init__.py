"""Next year's sixth grade is this year's fifth."""
