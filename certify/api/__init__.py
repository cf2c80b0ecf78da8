"""The functions that ``certify`` exports."""
