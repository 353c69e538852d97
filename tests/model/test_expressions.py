"""Values and derivatives of expressions, against Python's parser, NumPy's functions and complex-step differences."""
import decimal
import math
import random
import re
import unittest

import numpy as np
import scipy.special

from probing import ode, probe

SPECIES = ["u", "v", "w"]
STEP = 1e-40

# Each keeps its arguments in the function's domain, whatever they are
FORMS = [
    "{} + {}", "{} - {}", "({})*({})", "{} + ({})*({})", "({})*({}) - ({})", "({})*({})*({})", "-({})", "({})/(2 + sin({}))", "({})/4", "({})/3",
    "({})**2", "-({})**3", "(1.5 + cos({}))**-2", "(1 + abs({}))**1.5", "(2 + sin({}))**-0.5", "(2 + tanh({}))**0.3", "pow(2 + cos({}), sin({}))",
    "2**sin({})", "sqrt(1 + ({})**2)", "abs({})", "sign({})", "min({}, {})", "max({}, {}, {})", "if({} < {}, {}, {})", "if({} >= 0.51, {}, {})",
    "({} > {})*({})", "({} <= 0.71)*1", "({} == {})*1", "({} != {})*1", "floor({} + 0.123)", "ceil({} + 0.123)", "exp(sin({}))", "expm1(cos({}))",
    "log(2 + sin({}))", "ln(1 + abs({}))", "log1p(({})**2)", "log2(2 + cos({}))", "log10(3 + sin({}))", "sin({})", "cos({})", "tan(tanh({}))",
    "asin(sin({})/2)", "acos(cos({})/2)", "atan({})", "atan2({}, 2 + sin({}))", "sinh(sin({}))", "cosh(cos({}))", "tanh({})", "asinh({})",
    "acosh(3 + sin({}))", "atanh(sin({})/2)", "erf({})", "erfc({})", "sech({})", "heaviside({} + 0.123)", "mod({} + 0.123, 2.1 + sin({}))",
]


def larger(a, b):
    return np.where(np.real(a) > np.real(b), a, b)


FUNCTIONS = {
    **{name: getattr(np, name) for name in "sqrt exp expm1 log log2 log10 sin cos tan sinh cosh tanh".split()},
    **{"a" + name: getattr(np, "arc" + name) for name in "sin cos tan sinh cosh tanh".split()},
    "ln": np.log, "log1p": lambda a: np.log(1 + a), "pow": np.power, "erf": scipy.special.erf, "erfc": scipy.special.erfc, "pi": np.pi,
    "abs": lambda a: a * np.sign(np.real(a)), "sign": lambda a: np.sign(np.real(a)), "floor": lambda a: np.floor(np.real(a)),
    "ceil": lambda a: np.ceil(np.real(a)), "min": lambda a, b: -larger(-a, -b), "max": lambda a, b, c: larger(larger(a, b), c),
    "atan2": lambda a, b: np.arctan(a / b), "where": np.where, "sech": lambda a: 1 / np.cosh(a),
    "heaviside": lambda a: np.heaviside(np.real(a), 0.5), "mod": lambda a, b: a - b * np.floor(np.real(a) / np.real(b)),
}


def random_expression(generator, leaves, depth):
    if depth == 0 or generator.random() < 0.1:
        return generator.choice(leaves)
    form = generator.choice(FORMS[:7] if generator.random() < 0.4 else FORMS)
    return form.format(*(random_expression(generator, leaves, depth - 1) for _ in range(form.count("{}"))))


class RandomModel:
    def __init__(self, seed):
        generator = random.Random(seed)
        # No two leaves are ever equal, where the branches of a comparison would meet
        leaves = ["k", "0.37", "1.9", "pi", "t", "(x + 0.011)", "(y + 0.0023)", "(z - 0.3007)"]
        self.definitions = {"along": random_expression(generator, leaves[:6], 3), "field": random_expression(generator, leaves, 2)}
        self.boundary = random_expression(generator, leaves + ["along", "field"], 2)
        leaves += SPECIES * 3
        self.definitions["shared"] = random_expression(generator, leaves, 2)
        self.reactions = [random_expression(generator, leaves + list(self.definitions) * 2, generator.randrange(5)) for _ in SPECIES]

    def text(self):
        lines = ["domain: {x: [0, 1], y: [0, 2], z: [0, 3]}", "grid: 40", "time: [0, 1]", "parameters: {k: -1.3}", "definitions:"]
        lines += [f"  {name}: {text}" for name, text in self.definitions.items()] + ["species:"]
        for name, reaction in zip(SPECIES, self.reactions):
            lines += [f"  {name}:", f"    reaction: {reaction}", f"    exact: {self.boundary}", f"    boundary: {{neumann: '{self.boundary}'}}"]
        return "\n".join(lines)

    def evaluate(self, strip, t_step, u_steps):
        """The reactions and then the boundary data, a complex step away"""
        names = {**FUNCTIONS, "k": -1.3, "t": strip["t"] + 1j * STEP * t_step, **dict(zip("xyz", np.array(strip["x"], float)))}
        names["t"] *= np.ones(len(strip["x"][0]))
        names.update(zip(SPECIES, np.array(strip["u"]) + 1j * STEP * u_steps))
        for name, text in self.definitions.items():
            names[name] = eval(text.replace("if(", "where("), names)
        return np.array([eval(text.replace("if(", "where("), names) + 0 * names["t"] for text in self.reactions + [self.boundary]])


def assert_close(actual, expected, message=""):
    np.testing.assert_allclose(actual, expected, rtol=1e-10, atol=1e-11, equal_nan=False, err_msg=message)


class Expressions(unittest.TestCase):
    def check_strip(self, model, pattern, strip):
        along = model.evaluate(strip, 1, np.array(strip["udot"]))
        assert_close(strip["f"], along[:3].real, "f")
        assert_close(strip["f_with_fdot"], along[:3].real, "f with its derivative")
        assert_close(strip["fdot"], along[:3].imag / STEP, "fdot")
        assert_close(strip["species"][0]["exact"], along[3].real, "a field")
        assert_close(strip["species"][0]["sides"][0].get("data", 0 * along[:2].real), [along[3].real, along[3].imag / STEP], "boundary data")
        entries = {tuple(place): values for place, values in zip(pattern, strip["jacobian"])}
        for column in range(3):
            expected = model.evaluate(strip, 0, np.eye(3)[:, [column]]).imag / STEP
            assert_close([entries.get((row, column), 0 * expected[row]) for row in range(3)], expected[:3], f"column {column}")

    def test_random_expressions_match_an_independent_evaluation(self):
        for points, seeds in (("19", range(120)), ("256", range(120, 130))):
            models = [RandomModel(seed) for seed in seeds]
            for model, found in zip(models, probe([model.text() for model in models], "-n", points)):
                with self.subTest(model.text()):
                    self.assertNotIn("error", found)
                    for strip in found["strips"]:
                        self.check_strip(model, found["pattern"], strip)

    def test_logic_and_remainders_match_python(self):
        cases = ["u > 1 and u < 2", "u > 1 and u < 4", "u < 1 or u > 2", "u < 1 or u > 4", "u > 1 or u > 4 and u < 0", "(u > 1 or u > 4) and u < 0",
                 "not u > 4", "not u > 1 or u > 2", "not (u > 1 or u > 2)", "not (u > 4) and u > 1", "not not u", "not u - 3", "2*(not u > 4)",
                 "u % 2", "-u % 2", "u % -2", "-u % 3", "2*u % 4", "1 + u % 2*5", "u**2 % 4", "1e17*u % 7", "e**u"]
        for text, found in zip(cases, probe([ode(text) for text in cases], "-state", "3")):
            with self.subTest(text):
                self.assertAlmostEqual(found["strips"][0]["f"][0][0], float(eval(text, {"u": 3.0, "e": math.e})), 12)

    def test_rates_have_their_limit_and_its_slope_at_zero_over_zero(self):
        definitions = {"shifted": "u + 40", "inverse": "1/(exp(shifted/18) - 1)", "thermal": "96485*shifted/(8314*310)"}
        rates = ["0.1*(u + 40)/(1 - exp(-(u + 40)/10))", "(0.1*u + 4)/(1 - exp(-0.1*u - 4))", "-0.01*(-40 - u)/(-1 + exp((-40 - u)*0.2))*u",
                 "shifted*inverse", "shifted/(e**shifted - 1)",
                 "3/(2*exp(0.3*u + 12) - 2)*(40 + u)", "u*(u + 40)/expm1(u*(u + 40)/99)",
                 "u*(u + 40)/(7*u*(1 - exp(u + 40)))",
                 "4*96485*thermal*(1e-4*exp(2*thermal) - 2)/(exp(2*thermal) - 1)", "shifted**2/(exp(shifted) - 1)/(1 - exp(-shifted/3))"]
        near_misses = ["(u + 40.001)/(exp(u + 40) - 1)", "(u + 40)/(exp(u + 40) - 1.001)", "(u + 40)/(exp(u + 40) + 1)", "(exp(u + 40) - 1)/(u + 40)"]

        def exact(text, u):
            names = {"u": u, "e": decimal.Decimal(1).exp(), "D": decimal.Decimal, "exp": lambda z: z.exp(), "expm1": lambda z: z.exp() - 1}
            for name, formula in {**definitions, "result": text}.items():
                names[name] = eval(re.sub(r"\b\d[\d.]*(e-\d+)?", r"D('\g<0>')", formula), names)
            return names["result"]

        more = "definitions:\n" + "".join(f"  {name}: {text}\n" for name, text in definitions.items())
        for offset in (0, 1e-14, -1e-9, 1e-4, -0.09, 0.11, 0.99, -1.01, 35, -300):
            texts = rates + near_misses * (abs(offset) > 0.01)
            for text, found in zip(texts, probe([ode(text, more) for text in texts], "-state", repr(offset - 40.0))):
                with self.subTest(text, offset=offset), decimal.localcontext(decimal.Context(prec=120)):
                    step = decimal.Decimal("1e-30")
                    below, above = (exact(text, decimal.Decimal(offset - 40.0) + sign * step) for sign in (-1, 1))
                    strip = found["strips"][0]
                    expected = [float(above), float((above - below) / (2 * step))]
                    np.testing.assert_allclose([strip["f"][0][0], strip["jacobian"][0][0]], expected, rtol=1e-10)

    def test_new_names_give_way_to_those_of_a_file(self):
        text = ode("e + mod + not + and*or + heaviside + sech", "parameters: {e: 1, mod: 2, not: 4, and: 2, or: 4, heaviside: 16, sech: 32}")
        self.assertEqual(probe([text])[0]["strips"][0]["f"][0][0], 63)

    def test_precedence_and_the_ways_to_write_a_number(self):
        cases = {
            "-u^2": -9, "2^u^2": 512, "2**-u": 0.125, "-2^2": -4, "u - 1 - 1": 1, "18/u/2": 3, "1/2*u": 1.5, "2*-u": -6, "--u": 3, "+u": 3,
            "1 + 1 < u": 1, "u^0": 1, "(-u)^3": -27, "u^65": 3.0**65, "1d-3": 1e-3, "1D+2": 100, "3e7": 3e7, ".5": 0.5, "5.": 5, "1.e2": 100,
            "010": 10, "0.000": 0, "1" + "0" * 80: 1e80, "0." + "0" * 80 + "25": 2.5e-81, "49*u/49 == u": 1, "min(4, u, 5, 7)": 3, "max(1,u)": 3,
            "if(u>0,5,1)": 5, "if(u - 3, 1, 2)": 2, "if(1, u, 1/0)": 3, "u² × 10⁻¹": 0.9, "−u · 1e−2": -0.03, "u – 1": 2, "u ÷ 2": 1.5,
            "(u ≤ 3) + (u ≥ 4) + (u ≠ 1)": 2, "2*π": 2 * math.pi, "3·10⁷": 3e7, ">\n      u +\n      1": 4, "|\n      u\n      - 1": 2,
            "u AND 2": 1, "0 Or u": 1, "NOT u": 0, "u > 1 && u < 2 || u == 3": 1, "5*not(u > 4)": 5, "u < 0 and log(-u)": 0, "heaviside(u - 3)": 0.5,
            "sech(1000*u)": 0, "mod(-u, 2.5)": 2,
        }
        for (text, value), found in zip(cases.items(), probe([ode(text) for text in cases], "-state", "3")):
            with self.subTest(text):
                self.assertNotIn("error", found)
                for strip in found["strips"]:
                    np.testing.assert_allclose(strip["f"][0], value, rtol=4e-16)

    def test_a_singular_derivative_spares_the_other_terms(self):
        singular = ["sqrt(u)", "u^1.5", "u^0.3", "u^(1 + t)", "sqrt(u*u)", "exp(-1/u)", "1/(1 + (2/u)^2)", "1/(1 + exp(1e4*(u + t)))", "acos(1 - u)",
                    "if(u > 0, u*log(u), 0)", "if(u < 1, 0, sqrt(u - 1))", "if(u == 0, 0, 1/u)", "sqrt(max(u - 1, 0))", "atan2(u, u)"]
        for text, found in zip(singular, probe([ode(f"2*u + 3*t + {text}") for text in singular], "-state", "0")):
            for strip in found["strips"]:
                with self.subTest(text):
                    assert_close(strip["f"][0], 3 * strip["t"])
                    assert_close(strip["jacobian"][0], 2)
                    assert_close(strip["fdot"][0], 2 * np.array(strip["udot"][0]) + 3)

    def test_a_value_that_is_not_a_number_stays_one(self):
        texts = ["sqrt(u)", "u^1.5", "u^0.3", "min(log(u), 1)", "min(1, log(u))", "max(log(u), 1)", "max(1, log(u))", "if(sqrt(u), 1, 2)"]
        for text, found in zip(texts, probe([ode(text) for text in texts], "-state", "-1")):
            for strip in found["strips"]:
                self.assertTrue(np.isnan(strip["f"]).all(), text)

    def test_a_root_excuses_only_an_undershoot_of_the_order_of_the_tolerance(self):
        texts = [ode(f"2*u + {root}") for root in ("sqrt(u)", "u^1.5", "(u/2)^0.3", "pow(u, 2.7)")]
        for found in probe(texts, "-slack", "1e-6", "-state", "-1e-7"):
            for strip in found["strips"]:
                np.testing.assert_array_equal([strip["f"][0][0], strip["jacobian"][0][0]], [-2e-7, 2])
        for found in probe(texts, "-slack", "1e-6", "-state", "-1e-5"):
            self.assertTrue(np.isnan(found["strips"][1]["f"]).all())

    def test_a_difference_of_equal_products_is_zero(self):
        for strip in probe([ode("sqrt(0.1^2 - u^2) + sqrt(u^2 - 0.1^2)")], "-state", "0.1")[0]["strips"]:
            self.assertFalse(np.any(strip["f"]))

    def test_the_pattern_holds_only_what_a_reaction_depends_on(self):
        text = """{time: [0, 1], parameters: {k: 0}, species: {
            a: {initial: 1, reaction: b*c}, b: {initial: 1, reaction: "k*a + if(t > 1, t, 2)"}, c: {initial: 1, reaction: c}}}"""
        self.assertEqual(probe([text])[0]["pattern"], [[0, 1], [0, 2], [2, 2]])
        self.assertEqual(probe([text], "-param", "k=2")[0]["pattern"], [[0, 1], [0, 2], [1, 0], [2, 2]])
        # A switch on a species may become a ramp
        self.assertEqual(probe([text.replace("t > 1", "c > 1")])[0]["pattern"], [[0, 1], [0, 2], [1, 2], [2, 2]])

    def test_a_shared_subexpression_is_computed_once(self):
        """Written out, this would have 2^200 terms"""
        definitions = "definitions:\n  d0: u\n" + "".join(f"  d{i + 1}: (d{i} + sin(d{i}))/2\n" for i in range(200))
        strip = probe([ode("d200", definitions)], "-state", "1")[0]["strips"][1]
        value, slope = 1, 1
        for _ in range(200):
            value, slope = (value + math.sin(value)) / 2, slope * (1 + math.cos(value)) / 2
        assert_close(strip["f"][0], value)
        assert_close(strip["jacobian"][0], slope)

    def test_a_sum_of_many_terms_is_not_deep(self):
        strip = probe([ode(" + ".join(f"{k}*u" for k in range(50000)))], "-state", "1")[0]["strips"][1]
        assert_close([strip["f"][0], strip["jacobian"][0]], sum(range(50000)))


if __name__ == "__main__":
    unittest.main()
