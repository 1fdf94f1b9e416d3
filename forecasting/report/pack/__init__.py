"""A plan as a PDF, a Word file or a workbook. The first two need the extra `pack`."""
