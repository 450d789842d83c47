"""The five papers' equations, written out with plain loops. Nothing here uses the library."""

from itertools import combinations, pairwise

import numpy as np
import pywt
from scipy import linalg


def gevd(x, eog, width, threshold, n_removed=1, n_iter=0):
    """Gouy-Pailler et al., eq. 1 to 10 and section 2.3; return the output and the eigenvalues.

    The paper gives no threshold. The manual's is a multiple of the amplitude at rest, whose
    power is twice the 40 % quantile of E(t), and it is lowered by a tenth in each iteration.
    """
    mean = x.mean(1, keepdims=True)
    x = x - mean
    for _ in range(n_iter + 1):
        padded = np.pad(eog, width // 2, "symmetric")
        power = np.array([np.mean(padded[t : t + width] ** 2) for t in range(len(eog))])
        active = x[:, power > threshold**2 * 2 * np.quantile(power, 0.4)]
        values, u = linalg.eigh(active @ active.T / active.shape[1], x @ x.T / x.shape[1])
        values, u = values[::-1], u[:, ::-1]
        y = u.T @ x
        eog, threshold = y[0].copy(), 0.9 * threshold
    y[:n_removed] = 0
    return np.linalg.solve(u.T, y) + mean, values


def bgsep(frame, n_blocks=10):
    """Return the unmixing matrix of block Gaussian separation, one pair of sources at a time."""
    blocks = np.array([b @ b.T / b.shape[1] for b in np.split(frame, n_blocks, axis=1)])
    w = np.linalg.inv(linalg.sqrtm(blocks.mean(0)))
    for round_, n_steps in enumerate((20, 5, 5, 5)):
        frozen = np.einsum("mkk->km", w @ blocks @ w.T) ** bool(round_)
        for _ in range(n_steps):
            m, a = w @ blocks @ w.T, np.eye(len(w))
            for i, j in combinations(range(len(w)), 2):
                root = (frozen[i] * frozen[j]) ** -0.5
                design = np.c_[m[:, j, j], m[:, i, i]] * root[:, None]
                a[i, j], a[j, i] = np.linalg.lstsq(design, m[:, i, j] * root)[0]
            w = np.linalg.solve(a, w)
            w /= np.sqrt(np.diag(w @ blocks.mean(0) @ w.T))[:, None]
    return w


def sparsity(s):
    """Zima et al., eq. 11."""
    return np.abs(s).max() / s.std() * np.log(s.std() / np.median(np.abs(s)))


def wica_frame(frame):
    """Zima et al., sections 4.3 and 5: clean one frame."""
    w = bgsep(frame)
    sources = w @ frame
    for s in sources:
        if sparsity(s) > 2:
            approximation, *details = pywt.wavedec(s, "db6", level=7)
            details = [pywt.threshold(d, np.sqrt(2 * np.log(len(s))), "soft") for d in details]
            s -= pywt.waverec([approximation, *details], "db6")
    return np.linalg.solve(w, sources)


def wica_partitions(x, size=2000):
    """Section 6: return the three partial reconstructions, with NaN outside their frames."""
    out = np.full((3, *x.shape), np.nan)
    for k in range(3):
        for start, stop in pairwise(range(k * size // 3, x.shape[1] + 1, size)):
            out[k, :, start:stop] = wica_frame(x[:, start:stop])
    return out


def wica_vote(segments, usual):
    """Eq. 12 and 13: tell which of a segment's three reconstructions are averaged."""
    apart = {(i, j): np.sum((segments[i] - segments[j]) ** 2) for i, j in combinations(range(3), 2)}
    if max(apart.values()) <= 2 * min(apart.values()) or max(apart.values()) <= 2 * usual:
        return [0, 1, 2]
    pair, smallest = min(apart, key=apart.get), np.abs(segments).max(1).argmin()
    return list(pair) if smallest in pair else [smallest]


def icarc(x, reference, weight):
    """Cui et al., eq. 2 to 10, for one reference; return the output and the source.

    The paper's weight is the number of samples. The step is derived from eq. 5 and 6, for eq. 8
    is misprinted, and eq. 10 takes regression coefficients.
    """
    centred, n_times = x - x.mean(1, keepdims=True), x.shape[1]
    variances, axes = np.linalg.eigh(centred @ centred.T / n_times)
    z = (axes / np.sqrt(variances)).T @ centred
    b, offset = z @ reference, reference.mean()
    for _ in range(200):
        b /= np.linalg.norm(b)
        y = b @ z
        gradient = z @ np.tanh(y) / n_times - 2 * weight * z @ (y + offset - reference) / n_times
        jacobian = np.mean(1 - np.tanh(y) ** 2) - 2 * weight
        b = gradient - jacobian * b
    y = b @ z / np.linalg.norm(b)
    return x - np.outer(centred @ y / (y @ y), y), y


def tensor_completion(x, penalties=(0.01,), tol=1e-5, steps=50_000):
    """Li et al., Algorithm 1, on 14 x 1024 values with NaN for those missing.

    Each further penalty starts from the last result, which reaches a small one's optimum sooner.
    """
    y = np.nan_to_num(x).reshape(14, 16, 64)
    gap = np.isnan(x).reshape(y.shape)
    for penalty in penalties:
        for _ in range(steps):
            mean = np.zeros_like(y)
            for mode in range(3):
                moved = np.moveaxis(y, mode, 0)
                u, values, v = np.linalg.svd(moved.reshape(len(moved), -1), full_matrices=False)
                low_rank = (u * np.maximum(values - penalty, 0)) @ v
                mean += np.moveaxis(low_rank.reshape(moved.shape), 0, mode) / 3
            y, before = np.where(gap, mean, y), y
            if np.linalg.norm(y - before) < tol * np.linalg.norm(before):
                break
    return y.reshape(x.shape)


def ws(baseline, data, sfreq):
    """Vialatte et al., eq. 1 to 7: return log10 Ws, shape (n_windows, n_sites, 2 bands)."""
    size, scores = round(2.5 * sfreq), []

    def moduli(trace, freqs):
        t, rows = np.arange(-round(sfreq), round(sfreq) + 1) / sfreq, []
        padded = np.pad(trace - trace.mean(), round(sfreq), "symmetric")
        for freq in freqs:
            wavelet = np.exp(-(t**2) / (2 * (7 / (2 * np.pi * freq)) ** 2) + 2j * np.pi * freq * t)
            rows.append(np.abs(np.convolve(padded, wavelet, "valid")))
        return np.array(rows)[:, : len(trace) // size * size].reshape(len(freqs), -1, size)

    for clean, trace in zip(baseline, data, strict=True):
        for freqs, seconds in ((np.arange(10, 36), 0.180), (np.arange(60, 91), 0.053)):
            rest, width = moduli(clean, freqs), round(seconds * sfreq)
            mean, deviation = rest.mean(2).mean(1), rest.std(2).mean(1)
            for z in (moduli(trace, freqs).swapaxes(0, 1) - mean[:, None]) / deviation[:, None]:
                slid = [z[:, t : t + width].var(ddof=1) for t in range(size - width + 1)]
                scores.append(np.mean(slid))
    return np.log10(scores).reshape(len(data), 2, -1).transpose(2, 0, 1)
