"""The chapters and the manual, as a site or in JupyterLab."""
