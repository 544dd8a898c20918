"""How a call of the user's functions gets made: here, by workers, or from the journal."""
