"""The Ws score of muscle activity: a windowed wavelet deviation (Vialatte et al.).

`paper.py` is the published score, and `method.py` shows how it is fitted. The thresholds outside
`paper.py` are this library's own. They adapt the score to recordings that differ from the paper's.
"""
