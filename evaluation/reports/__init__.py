"""Tables, sentences, pictures and pages."""
