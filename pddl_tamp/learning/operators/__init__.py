"""Learning operators from transitions: effects, then preconditions, then probabilities.

`learner` handles a whole domain and `outcomes` one action. LOFT's three stages are the clustering in `effects`,
the search in `precondition_search`, and the counting in `preconditions`. The other modules go beyond LOFT, to
conditional effects, to negative and quantified preconditions, and to data with mistakes in it.

Variables that the learner makes up have a space in their names (`? 0`), so that they cannot clash with the user's.
"""
