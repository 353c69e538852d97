"""Two models, and their solutions by Fourier collocation and the ETDRK4 of Cox and Matthews, which share nothing with the programs."""
import numpy as np

SPOTS = """domain: {x: [0, 2.5], y: [0, 2.5]}
grid: [256, 256]
time: [0, 500]
definitions:
  seed: exp(-60*((x - 1.2)^2 + 2*(y - 1.3)^2))/4
species:
  u: {diffusion: 8e-5, reaction: 0.024*(1 - u) - u*v^2, initial: 1 - 2*seed, boundary: periodic}
  v: {diffusion: 4e-5, reaction: u*v^2 - 0.084*v, initial: seed, boundary: periodic}
"""

SPIRAL = """domain: {x: [-40, 40], y: [-40, 40]}
grid: [257, 257]
time: [0, 20]
species:
  u: {diffusion: 1, reaction: (u - u^3/3 - v)/0.3, initial: -1.7*tanh(x), boundary: noflux}
  v: {reaction: 0.3*(u + 0.71 - 0.5*v), initial: -0.7*tanh(y)}
"""


def integrate(rates, reaction, state, end, steps):
    """state' = rates*state + reaction(state). The weights are means over a circle, which avoids cancellation."""
    h = end / steps
    z = h * rates[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    half, first, middle, last = (h * value.mean(-1).real for value in (
        (np.exp(z / 2) - 1) / z, (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3, (np.exp(z) * (z - 2) + 2 + z) / z**3,
        (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3))
    decay = np.exp(h * rates / 2)
    for _ in range(steps):
        f = reaction(state)
        fa = reaction(a := decay * state + half * f)
        fb = reaction(decay * state + half * fa)
        fc = reaction(decay * a + half * (2 * fb - f))
        state = decay**2 * state + first * f + 2 * middle * (fa + fb) + last * fc
    return state


def spots(points, steps):
    """A function from the coordinates of a square grid to u and v at the end"""
    x = np.arange(points) * 2.5 / points
    k = np.fft.fftfreq(points, 2.5 / points) * 2 * np.pi
    square = k[:, None]**2 + k[None, :points // 2 + 1]**2
    seed = np.exp(-60 * ((x[None, :] - 1.2)**2 + 2 * (x[:, None] - 1.3)**2)) / 4

    def reaction(modes):
        u, v = np.fft.irfft2(modes)
        conversion = np.fft.rfft2(u * v * v)
        return np.array([-conversion, conversion])

    feed = np.zeros((2,) + square.shape)
    feed[0, 0, 0] = 0.024 * points**2
    modes = integrate(np.array([-8e-5 * square - 0.024, -4e-5 * square - 0.084]), lambda modes: reaction(modes) + feed,
                      np.fft.rfft2([1 - 2 * seed, seed]), 500, steps)
    whole = np.fft.fft2(np.fft.irfft2(modes)) / points**2
    return lambda at: dict(zip("uv", (np.exp(1j * np.outer(at, k)) @ whole @ np.exp(1j * np.outer(k, at))).real))


def cosine_transform(values):
    """Along both axes. Twice over it multiplies by (2 (points - 1))^2."""
    for _ in range(2):
        values = np.fft.rfft(np.concatenate([values, values[:, -2:0:-1]], axis=1)).real.T
    return values


def spiral(points, steps, end=20):
    """As spots(). The state holds the modes of u, and the values of v, which does not diffuse."""
    x = np.linspace(-40, 40, points)
    k = np.arange(points) * np.pi / 80
    norm = (2 * (points - 1))**2
    square = k[:, None]**2 + k[None, :]**2

    def reaction(state):
        u, v = cosine_transform(state[0]) / norm, state[1]
        return np.array([cosine_transform((u - u * u * u / 3 - v) / 0.3), 0.3 * (u + 0.71 - 0.5 * v)])

    start = np.array([cosine_transform(-1.7 * np.tanh(x) * np.ones((points, 1))), -0.7 * np.tanh(x)[:, None] * np.ones(points)])
    u, v = integrate(np.array([-square, 0 * square]), reaction, start, end, steps)
    weights = np.where((k == 0) | (k == k[-1]), 1, 2)

    def evaluate(at):
        basis = weights * np.cos(np.outer(at + 40, k))
        return {"u": basis @ u @ basis.T / norm, "v": basis @ cosine_transform(v) @ basis.T / norm}

    return evaluate
