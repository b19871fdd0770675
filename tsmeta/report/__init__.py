"""Tables, figures and the HTML page. No statistics are computed here."""
