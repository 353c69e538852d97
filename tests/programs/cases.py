"""Models for manufactured.py: each key alone, and then many at once. No solution is symmetric about a wall that lets anything pass."""
U = "1.5 + sin(2*x + 0.3 - t)/2 + x*cos(t)/5"
V = "1 + cos(3*x + 0.5 + t)/3"
U2 = "1.5 + sin(2*x + 0.3 - t)*cos(1.5*y + 0.4)/2 + x*y*cos(t)/5"
V2 = "1 + cos(3*x - y + 0.5 + t)/3"
WAVE = "1 + sin(2*pi*x - t)/3 + cos(4*pi*x + 0.3)/10"
EVEN = "1.5 + cos(3*x)*cos(t)/2 + x^2*sin(t)/4"
LINE, PLANE, BOX = {"x": [0, 1]}, {"x": [0, 1], "y": [0.2, 1]}, {"x": [0, 1], "y": [0.2, 1], "z": [-0.5, 0.4]}


def model(domain, top=None, **species):
    return {"domain": domain, "grid": 20, "time": [0, 0.4], **(top or {}), "species": species}


def one(boundary, domain=LINE, top=None, exact=U, **keys):
    return model(domain, top, u={"exact": exact, "boundary": boundary, **keys})


WALLS = ["dirichlet", "neumann"]
ON_A_LINE = {
    "capacity": one(WALLS, diffusion=0.3, capacity="1 + x + u^2*(1 + t)"),
    "diffusion of the state": one(["neumann", "robin"], diffusion="0.1*u^2*(1 + t) + x/5"),
    "diffusion of the gradient": one(["influx", "dirichlet"], diffusion="0.3/sqrt(1 + u_x^2)"),
    "velocity": one(["influx", "neumann"], diffusion=0.05, velocity=["1 + x*sin(t)"]),
    "velocity without diffusion": one(["dirichlet", "outflow"], velocity=["1 + x*sin(t)"]),
    "velocity that turns": one(["periodic"] * 2, exact=WAVE, velocity=["sin(2*pi*x + t)/2"]),
    "velocity of the species itself": one(["outflow", "influx"], velocity=["0.3 - u/2"]),
    "flux": one(["dirichlet", "outflow"], flux=["u^2/2"]),
    "flux that is not convex": one(["dirichlet", "outflow"], flux=["u + sin(3*u)/5"]),
    "derivatives in the reaction": one(["robin", "dirichlet"], reaction="(0.2 + u/10)*laplace(u) - u*u_x + u_x^2/4"),
    "nonlinear walls": one(["influx -u^4/5", "neumann -sqrt(u)"], diffusion=0.3),
    "cylinder": one(["noflux", "robin"], top={"geometry": "cylindrical"}, exact=EVEN, diffusion=0.3),
    "sphere": one(["noflux", "influx -u^2"], top={"geometry": "spherical"}, exact=EVEN, diffusion="u/5"),
    "flow in a sphere": one(["noflux", "neumann"], top={"geometry": "spherical"}, exact=EVEN, diffusion=0.1, velocity=["x*cos(t)"]),
    "shell": one(["neumann", "dirichlet"], {"x": [0.5, 1.5]}, {"geometry": "spherical"}, diffusion=0.3),
    "stretch": one(["neumann", "robin"], top={"stretch": {"x": "expm1(1.5*s)/expm1(1.5)"}}, diffusion=0.3),
    "periodic stretch": one(["periodic"] * 2, top={"stretch": {"x": "s + sin(2*pi*s)/20"}}, exact=WAVE, diffusion=0.05, velocity=[1]),
    "cross-diffusion": model(LINE, u={"exact": U, "diffusion": {"u": 0.3, "v": "-0.1*u"}, "boundary": ["neumann", "influx"]},
                             v={"exact": V, "diffusion": {"u": 0.1, "v": "0.2*v"}, "boundary": ["neumann", "dirichlet"]}),
    "chemotaxis": model(LINE, u={"exact": U, "diffusion": 0.1, "velocity": ["v_x/2"], "boundary": ["influx", "influx"]},
                        v={"exact": V, "diffusion": 0.5, "reaction": "u - v", "boundary": ["neumann", "robin"]}),
    "system": model(LINE, {"wave_speed": "abs(v/u) + sqrt(u)"}, u={"exact": WAVE, "flux": ["v"], "boundary": ["periodic"] * 2},
                    v={"exact": "0.5 + cos(2*pi*x + t)/5", "flux": ["v^2/u + u^2/2"], "boundary": ["periodic"] * 2}),
    "fourth derivative": model(LINE, u={"exact": U, "diffusion": {"v": "0.1*u"}, "boundary": ["neumann", "dirichlet"]},
                               v={"exact": V, "algebraic": True, "reaction": "u^3 - 0.1*laplace(u) - v", "boundary": ["neumann", "dirichlet"]}),
    "no boundary": model(LINE, u={"exact": U, "reaction": "-u"}, v={"exact": V, "reaction": "u_x - v"}),
}

ON_A_PLANE = {
    "diffusion by axis": one(["dirichlet", "neumann", "robin", "influx"], PLANE, exact=U2, diffusion=["0.3 + x/5", "0.05*u"]),
    "tensor": one(["influx", "dirichlet", "neumann", "influx"], PLANE, exact=U2, diffusion=[["0.3", "0.05*u"], ["0.1", "0.2 + u_x^2/10"]]),
    "many keys": model(
        {"x": [0.4, 1.3], "y": [0.2, 1]}, {"geometry": "cylindrical", "stretch": {"x": "s*(2 + s)/3", "y": "sinh(s)/sinh(1)"}},
        u={"exact": U2, "capacity": "1 + x*v", "diffusion": {"u": [["0.2*u", 0.03], [0.03, "0.2 + t/5"]], "v": 0.04},
           "velocity": ["v_x/4", "0.5 - x"], "reaction": "u_y*v/5 + 0.02*laplace(v) - u*v",
           "boundary": ["influx -u^2", "dirichlet", "influx v", "neumann -u"]},
        v={"exact": V2, "diffusion": ["0.3", "0.1*(1 + u)"], "flux": ["v^2/4", "u*v/5"], "reaction": "u - v^2",
           "boundary": ["neumann", "robin", "dirichlet", "neumann u - v"]}),
    "axis of a cylinder": one(["noflux", "influx", "dirichlet", "neumann"], PLANE, {"geometry": "cylindrical"},
                              exact="1.5 + cos(3*x)*sin(2*y + 0.3 - t)/2", diffusion="u/5", velocity=["x*y/2", "1 - x^2"]),
}

IN_A_BOX = {
    "many keys": one(["dirichlet", "influx -u^2", "neumann", "robin", "influx", "dirichlet"], BOX, {"stretch": {"y": "s*(2 + s)/3"}},
                     exact="1.5 + sin(2*x + 0.3 - t)*cos(1.5*y - z + 0.4)/2", capacity="1 + u/2", velocity=["y", "0.3", "-x"],
                     diffusion=[["0.2*u", 0.03, 0], [0.03, 0.2, -0.05], [0, -0.05, "0.2 + u_x^2/10"]]),
}
