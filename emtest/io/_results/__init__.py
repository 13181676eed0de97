"""Result tables: from named columns to z-scores."""
