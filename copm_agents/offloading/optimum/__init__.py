"""The offline optimum: the best plan for someone who knows every user's truth in advance."""
