"""Completes a model so that chosen functions solve it. SymPy finds the forcing and the boundary data from the equation as the manual states it."""
import copy
import json

import sympy

SIDES = ("left", "right", "bottom", "top", "back", "front")
T = sympy.Symbol("t")


def text(expression):
    return str(expression)


class Equations:
    """A model, as a dictionary, with the `exact` solution of each species in place of its name"""

    def __init__(self, model):
        self.axes = sympy.symbols(list(model["domain"]))
        self.power = {"cartesian": 0, "cylindrical": 1, "spherical": 2}[model.get("geometry", "cartesian")]
        self.exact = {name: sympy.sympify(species["exact"]) for name, species in model["species"].items()}
        self.names = {**self.exact, **{f"{name}_{x}": u.diff(x) for name, u in self.exact.items() for x in self.axes},
                      "laplace": lambda u: self.divergence([u.diff(x) for x in self.axes])}

    def read(self, expression):
        return sympy.sympify(expression, self.names)

    def divergence(self, flux):
        radial = self.power * flux[0] / self.axes[0]
        return sum(component.diff(x) for component, x in zip(flux, self.axes)) + radial

    def tensor(self, diffusion):
        rows = diffusion if isinstance(diffusion, list) else [diffusion] * len(self.axes)
        return [row if isinstance(row, list) else [row if b == a else 0 for b in range(len(rows))] for a, row in enumerate(rows)]

    def inward(self, name, species):
        """diffusion grad u - velocity u - flux"""
        diffusion, zeros = species.get("diffusion", 0), [0] * len(self.axes)
        total = [-self.read(v) * self.exact[name] - self.read(f) for v, f in zip(species.get("velocity", zeros), species.get("flux", zeros))]
        for other, entry in (diffusion if isinstance(diffusion, dict) else {name: diffusion}).items():
            for a, row in enumerate(self.tensor(entry)):
                total[a] += sum(self.read(d) * self.exact[other].diff(x) for d, x in zip(row, self.axes))
        return total

    def condition(self, name, species, side, kind):
        """`kind` may go on with a function of the species, as in "influx -u^3", to which the rest of the data is added"""
        kind, _, nonlinear = kind.partition(" ")
        sign, u = 1 if side % 2 else -1, self.exact[name]
        slope = sign * u.diff(self.axes[side // 2])
        if kind in ("noflux", "periodic", "outflow"):
            return kind
        data = {"dirichlet": u, "neumann": slope, "robin": 2 * u + slope / 2, "influx": sign * self.inward(name, species)[side // 2]}[kind]
        data = f"{nonlinear} + {text(data - self.read(nonlinear))}" if nonlinear else text(data)
        return {kind: [2, 0.5, data] if kind == "robin" else data}


def complete(model):
    """The text of the model file. Each `boundary` is given as a list of kinds, one for each side."""
    model = copy.deepcopy(model)
    equations = Equations(model)
    for name, species in model["species"].items():
        reaction = species.get("reaction", 0)
        change = 0 if species.get("algebraic") else equations.read(species.get("capacity", 1)) * equations.exact[name].diff(T)
        forcing = change - equations.divergence(equations.inward(name, species)) - equations.read(reaction)
        # The terms over the radius are 0/0 at its origin, where they have a limit
        forcing = text(forcing).replace("exp", "EXP").replace("x", "(x + 1e-30)").replace("EXP", "exp") if equations.power else text(forcing)
        if "boundary" in species:
            species["boundary"] = {SIDES[i]: equations.condition(name, species, i, kind) for i, kind in enumerate(species["boundary"])}
        species["reaction"] = f"{reaction} + ({forcing})"
    return json.dumps(model, indent=1)
