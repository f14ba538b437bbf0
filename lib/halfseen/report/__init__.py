"""Reports: a template notebook, run by papermill and written as one HTML file."""
