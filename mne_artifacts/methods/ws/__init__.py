"""The Ws score of muscle activity: a windowed wavelet deviation (Vialatte et al.).

`paper.py` is the published score, and `method.py` shows how it is fitted. The thresholds in
`method.py` and `adaptation.py` are this library's own, for recordings that differ from the paper's.
"""
