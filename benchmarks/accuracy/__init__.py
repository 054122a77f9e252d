"""Hard problems, their exact solutions, and how near each library comes to them.

`families` draws the problems and `oracle` solves them; `planted` and `scattered` bring their own
solutions. None of them imports controlstar. `outcomes` judges one result, and `report` tabulates
them all.
"""
