"""Lines of code for the tracers. x is a float, a is an array of three numbers linear in it, and c is a plain array."""

LINEAR = """
np.zeros_like(a, bool), np.ones_like(a, int), np.full_like(a, x, float), np.full(2, x, float), np.full(2, fill_value=x)
a.max(initial=2), np.min(a, initial=x), a[a > 99].max(initial=0), np.max([a, c], axis=0, initial=1.5)
a + x, x - a, 2 * a, a / 4, -a, +a, abs(a), abs(x - 2), c + a, c - a, c * a, np.float64(2) * x, True * x
np.add(x, 1), np.subtract(c, x), np.multiply(c, a), np.divide(a, c), np.negative(x), np.absolute(a - 1)
a < c, c <= a, a > 1, 1 >= a, a == c, c != a, x < 2, np.float64(2) <= x, x == 3, x != 3, bool(x - 1)
np.less(a, 1), np.less_equal(c, a), np.greater(x, 1), np.greater_equal(a, c), np.equal(a, 2), np.not_equal(x, 2)
(a < c) & (a > 0), (a < 1) | (c > 2), ~(a < c), np.bitwise_and(c > 1, a > 1), np.bitwise_or(c > 1, a > 1)
np.logical_and(a, a > 1), np.logical_or(a > 3, c > 2), np.logical_not(a - 2), np.invert(a > 1)
(a > 1) * 2.5, (a > 1) + (a > 2), (a > 1).sum(), np.count_nonzero(a > 1), np.flatnonzero(a > 1), c[a > 1], a[a > 1]
np.isfinite(a), np.isinf(a + c * np.inf), np.isnan(x), math.isfinite(x), math.isinf(x), math.isnan(a[0])
np.where(a < c, a, -np.inf), np.where(c > 1, x, c), np.where(x > 2, x, 0), np.where(a > 1, 1, 0)
np.where(a < c, a, -np.inf).argmax(), np.where(a > c, c, np.inf).argmin(), np.where(a > 1, a, -a).max()
np.where(a < c, a, np.nan).argmax(), np.where((a < c) & (a > 0), c, 9 - a).argmin(), np.where(a < c, a, 7.0)[1]
np.maximum(a, c), np.minimum(x, 2), np.maximum(a, [0, np.nan, 1]), np.clip(a, 0, 2), a.clip(None, 1), np.clip(x, 1, 2)
np.argmax(a), np.argmin(a), a.argmax(), (a > 1).argmax(), np.argmax([x, 2, 4 - x])
np.max(a), np.min(a), np.amax(a), np.amin(a), a.min(), max(x, 2, 4 - x), min(a)
np.any(a > 2), np.all(a > 0), (a > 1).any(), (a - 1).all(), 2.0 in a
np.argsort(a), np.argsort(-a, kind="stable"), np.sort(a), a.argsort()[::-1], sorted([x, 2, 4 - x])
np.lexsort((c, a)), np.lexsort([a, [1, 1, 0]]), np.argsort(np.where(a > 1, a, np.nan))
np.sum(a), a.mean(), np.mean([x, 1]), np.cumsum(a), np.diff(a), np.vstack([a, c]).sum(axis=0)
np.dot(a, c), c @ a, a @ c, np.matmul(np.eye(3), a), a.dot(c), sum(a), sum([x, 0.1, 0.2], 1), math.fsum([x, 0.1])
np.array([x, 1]), np.asarray(a), np.array([[x, 1], [2, 3]]).T, np.copy(a), np.array(a, dtype=float), np.array(x)
np.zeros_like(a), np.ones_like(a, dtype=int), np.empty_like(a).shape, np.full_like(a, x), np.full(2, x)
np.reshape(a, (3, 1)), np.ravel(a), np.transpose(a), np.flip(a), np.take(a, [2, 0]), np.repeat(a, 2), np.tile(a, 2)
np.roll(a, 1), np.delete(a, 1), a.reshape(1, 3)[0, 1], a[::-1], a[[0, 0]], a[-1], a[None, :] - a[:, None]
np.concatenate([a, c]), np.stack([a, c], 1), np.hstack([a, x]), np.append(a, x), np.append([x], 0)
a.tolist(), a.item(1), a[0].item(), a.copy(), a.astype(float), list(a), len(a), a.shape, a.dtype == float
float(a[0]), int(a.argmax()), isinstance(x, float), isinstance(a[0], np.floating), isinstance(a, np.ndarray)
np.shape(a), np.size([x, 1]), np.ndim(x), type(len(a)) is int, type([x]) is list, type(c[0].item()) is float
(a > 1) ^ (a > 2), (c > 1) ^ (a > 1), np.bitwise_xor(a > 1, a < 3), np.logical_xor(a - 1, c > 2)
a.max(axis=0), np.min(a, -1), np.argmax(a, axis=0), np.sort(a, axis=0), a.argsort(axis=None), (a > 1).any(axis=0)
m = np.vstack([a, c]); m.max(axis=1), m.min(0), m.max(), m.argmax(axis=0), m.argmin(), m.max(1, keepdims=True)
m = np.vstack([a, c]); np.sort(m, axis=0), np.argsort(m), np.sort(m, None), (m > 2).any(axis=0), (m > 0).all(1)
m = np.vstack([a, c]); m.mean(1), m.sum(1, keepdims=True), m.cumsum(axis=1), np.diff(m, axis=0), m.flatten()
m = a * np.ones((3, 1)); np.fill_diagonal(m, -np.inf); m.max(axis=1), np.squeeze(m[:1]), m.item(0, 1)
np.diff(a, 1), np.diff(a, 2), np.diff(a, n=1), np.column_stack([a, c]), np.concatenate([a, c], axis=0)
b = a.astype(float, copy=False); d = a.astype(float); b[0] = 9; a, d
np.partition(a, 1), np.partition([x, 2, 4 - x, 1], -2)[-2], np.argpartition(a, 0), a.argpartition(1)
b = a.copy(); b.partition(1); b, np.partition(np.vstack([a, c]), 0, axis=0)
np.searchsorted(c, x), np.searchsorted(c, a, side="right"), np.sort(a).searchsorted(2.0), np.searchsorted(a, [1, 2])
np.median(a), np.median([x, 1]), statistics.median([x, 1, 3]), statistics.median([x, 2]), statistics.mean([x, 0.1])
statistics.median_low([x, 2]), statistics.median_high([x, 2]), statistics.fmean([x, 1])
math.isclose(x, 2, abs_tol=0.45), np.repeat(x, 2), np.take(c, a.argmax()), a[True].shape
2 / (x + 1) > 0.55, sorted([3 / (x + 1), 1.1, 0.3]).index(1.1), np.argsort(c / np.array([x + 1, 2, 5]))
1 / (2 / (x + 1)), [round(x), x * x, math.sqrt(x), 7][-1]
-3 / (x + 1) < -2 / (2 * x + 2) - 0.55, (c / (np.ones(3) * x + 1) > 0.7).sum()
c[0] / (x - 2.1) > 2, c[0] / (x - 2.1) < -1
s = a * pd.Series(c); np.asarray(s), s.argmax(), s[1], s.max(), s.tolist(), s.idxmin(), len(s), s.values
s = pd.Series(c) * a + 1; (s > 3).tolist(), np.sort(s), np.argsort(s).tolist(), list(s / 2), np.where(s > c, a, 0)
np.array(np.multiply(a, pd.Series(c))), (x * pd.Series(c)).sum(), isinstance(a - pd.Series(c), pd.Series)
b = np.zeros(3); b[1] = x; b[2:] += a[0]; b
b = a.copy(); view = b[:2]; view *= 2; b[0] = 7; view, b, a
b = a + 0; alias = b; b -= c; b[b < 0] = np.inf; alias
b = a > 1; alias = b; b &= a < 3; alias
b = a.copy(); b.sort(); d = np.ones(2); d.fill(x); b, d
b = a.copy(); before = b > 1; chosen = np.where(before, b, 0); b[:] = 0; before, chosen.argmax()
"""
NOT_LINEAR = """
x * x, a**2, np.square(a), np.power(a, 3), c / (x + 1), 1 / a, x // 2, a % 2, np.floor_divide(x, 2), np.remainder(x, 2)
np.exp(a), np.exp2(x), np.expm1(x), np.tanh(a), np.arctan(x), np.floor(a), np.ceil(x), np.rint(a), 2.0**x, 1.5**a
np.log(x + 1), np.log2(x + 1), np.log10(x + 1), np.log1p(x), np.sqrt(x), np.round(a, 1), np.around(x), a.round(2)
math.exp(x), math.expm1(x), math.tanh(x), math.atan(x), math.floor(x), math.ceil(x), math.pow(2, x), int(x)
math.log(x + 1), math.log2(x + 1), math.log10(x + 1), math.log1p(x), math.sqrt(x), round(x), round(a[0], 1)
"""
UNLISTED = """
b = np.zeros(3, int); b[0] = x; b
b = np.zeros_like(np.arange(3)); b[:] = a; b
b = np.arange(3); b += a.astype(int); b
b = np.zeros(3, np.float32); b[0] = x / 3; b
b = c.copy(); b -= a; b
b = np.zeros(3); seen = pd.Series(b, copy=False); b[0] = x; seen[0]
b = np.zeros(3); seen = np.expand_dims(b, 0); b[0] = x; seen
b = np.zeros(3); np.add(a, 1, out=b); b
b = np.zeros(3); np.put(b, 0, x); b
b = np.zeros(3); np.add.at(b, [0, 0], x); b
np.full(3, x, dtype=int), np.full_like(np.arange(3), x)
np.array([x, 1], dtype=int), a.astype(np.int64)
a * np.float32(0.1)
np.ones(3, np.int8) * 100 * (a > 1) * 2
pd.DataFrame({"a": a}).round()["a"].values
pd.DataFrame({"a": x}, index=[0]).round()["a"].values
pd.Series([x, 1.5]).round().tolist()
(pd.Series(c) * x).round().tolist()
frame = pd.DataFrame({"a": c}); frame["b"] = [x, x, x]; frame.round()["b"].tolist()
frame = pd.DataFrame({"a": c}); frame.loc[0, "a"] = x; frame.round()["a"].tolist()
pd.DataFrame([{"a": x}]).select_dtypes("number").shape
np.sign(a)
(pd.Series(a) * pd.Series(c, [2, 1, 0])).argmax()
(a * pd.Series([1, np.nan, 2])).max()
pd.DataFrame({"a": a, "k": [0, 0, 1]}).groupby("k").a.max()
pd.Series(a).isin([2.0])
pd.DataFrame({"a": [[x], [1.0]]}).a[0]
pd.DataFrame({"a": a}).set_index("a").index
frame = pd.DataFrame({"k": [0, 1]}); groups = frame.groupby("k"); frame["b"] = x; groups.b.sum()
s = pd.Series(c, copy=True); seen = s.values; s[0] = x; seen[0]
np.interp(x, c, c)
np.unique(a)
np.isclose(a, 1)
type(x) is float
np.vectorize(round)(a)
a.max(initial=2, where=c > 1)
np.sum(a, where=c > 1)
{2.0: 1}.get(x, 0)
f"{x:.0f}"
x.is_integer()
"""
# a and b are columns of any length, and n one of whole numbers.
ANY_LENGTH = """
a + x, x - a, 2 * a, a / 4, -a, +a, abs(a), a * b, a - n, n * 2, a / (1 + n), a**2, np.square(b)
np.add(a, b), np.subtract(1, a), np.multiply(n, a), np.divide(a, 2), np.negative(a), np.absolute(a - 1)
a < b, a <= x, a > 1, 1 >= a, a == b, n != 1, np.less(a, b), np.greater_equal(n, 1), (a > 1) * 2.5
(a < b) & (a > 0), (a < 1) | (n > 1), ~(a < b), (a > 1) ^ (b > 1), np.logical_and(a, n), np.logical_not(n)
np.isfinite(np.where(a > 1, a, np.inf)), np.isinf(a), np.isnan(np.where(n > 1, np.nan, b))
np.where(a < b, a, -np.inf), np.where(n, x, b), np.where(x > 2, a, b), np.maximum(a, b), np.minimum(a, x)
np.clip(a, 0, 2), a.clip(None, 1), a.astype(float), n.astype(float), np.array(a), np.asarray(b), a.copy()
np.argmax(a), np.argmin(b), (a > 1).argmax(), n.argmin()
a.max(), np.min(b), np.amax(n), a.max(axis=0), b[a.argmax()], a[0]
np.where(a < b, a, -np.inf).argmax(), np.where(n > 0, b, np.inf).min(), np.where(a > 2, np.nan, a).argmin()
np.any(a > 2), np.all(b > 0), (n > 1).any(), n.all(), 2.0 in a
np.zeros_like(a), np.ones_like(n), np.full_like(a, x), np.zeros_like(n, dtype=float)
d = a.copy(); d[b > 1] = 7; d[0] = x; d, a
d = a + 0; alias = d; d -= b; d[d.argmax()] = -np.inf; alias, d.argmax()
d = a > 1; d &= b < 3; d
np.exp(a), np.floor(b), np.round(a / 3, 1), np.sqrt(n), n % 2
"""
NEEDS_A_LENGTH = """
len(a)
a.sum()
np.sort(a)
a[1]
a[-1]
a[a > 1]
list(a)
a + np.ones(3)
np.cumsum(a)
np.partition(a, 0)
(a > 1).sum()
"""


BOOK = 's = pd.Series(a, list("pqr"), name="n"); book = pd.DataFrame({"k": [5, 6, 7], "bid": a, "w": c})'

TABLES = """
s, book, pd.DataFrame(list(enumerate(a)), columns=["k", "bid"]), pd.DataFrame([{"u": "one", "bid": x}, {"u": "two"}])
pd.Series({"p": x, "q": 1}), pd.Series(x, index=[3, 4]), pd.DataFrame(zip("pq", a)), pd.DataFrame(np.array([a, c]))
pd.concat([book, book.assign(bid=1.0)], ignore_index=True), pd.concat([book.k, book.bid], axis=1), pd.Series(a, dtype=float)
book[book.bid >= 2], book[(book.bid > 1) & ~(book.k == 6)].k, book.loc[book.bid < c, "bid"], s[s > 1], book[a > 1].empty
book.sort_values("bid", ascending=False), s.sort_values(kind="stable"), book.sort_values(["bid", "k"], ignore_index=True)
book.sort_values("bid", inplace=True); book.reset_index(drop=True, inplace=True); book
book.nlargest(2, "bid"), s.nsmallest(2), s.nlargest(1, keep="all"), s.rank(method="first"), s.argsort(kind="stable")
s.idxmax(), s.idxmin(), s.argmax(), s.argmin(), s.max(), s.min(), s.sum(), s.mean(), s.median(), s.cumsum(), s.abs()
book.iloc[1], book.iloc[::2, 1], book.loc[2, "bid"], book.at[0, "bid"], book.iat[1, 1], s["q"], s.q, book[["bid"]], 5 in s
book.assign(score=book.bid / book.w, twice=lambda own: own.score * 2), -s, abs(s), s.clip(1, 3), s.clip(lower=x)
[row["bid"] + row.k for _, row in book.iterrows()], [row.bid for row in book.assign(u="a").itertuples()], list(s.items())
[row for _, row in book.assign(u="a").iterrows()], list(s), s.to_list(), list(s.to_dict().values()), s.get("p"), s.tolist()
book.head(2), book.tail(1), book.take([2, 0]), book.drop(1), book.drop(columns="k"), book.rename(columns={"bid": "b"})
book.reset_index(), s.reset_index(), book.set_index("k").sort_index(ascending=False), s.to_frame(), book.copy()
book.bid.to_numpy() * 2, np.asarray(s), book[["bid", "w"]].values, s.astype(float), s.head(1).item(), s.sample(0)
book.apply(lambda row: row.bid / row.w, axis=1), s.map(lambda bid: bid + 1), book.k.apply(lambda k: k * x)
book["paid"] = 0.0; book.loc[book.bid.idxmax(), "paid"] = x; book.insert(0, "first", a); del book["w"]; book
frame = pd.DataFrame({"k": [1, 2, 3]}); frame["bid"] = a.tolist(); frame.bid = frame.bid + frame.k; frame
paid = pd.Series(0.0, index=s.index); paid[s.idxmin()] = x; book.loc[book.bid > 1, "bid"] = 0.0; paid, book
book["w"] -= x; book["w"] *= 2; book, np.maximum(s, 2), np.where(s > 1, s, 0), book.k.isin([5]).tolist()
"""

# Each makes b, which is then changed in place, and something that may have seen the same cells.
IN_PLACE = """
b = x; seen = 0
b = a; seen = a[1:]
b = a[::-1]; seen = a
b = np.array(x); seen = b.reshape(1)
b = np.zeros(3); seen = b[:1]
b = a > 2; seen = b[1:]
b = a * pd.Series(c); seen = b.copy()
b = pd.Series(c + 1); seen = b.copy()
b = pd.Series(a + 0); seen = b.values
b = pd.Series(a) > 2; seen = b[:2]
seen = pd.DataFrame({"a": a}); b = seen["a"]
"""
