"""A faulty model file is refused with its line, its column and the cause. In each case, @ marks the place."""
import unittest

from probing import ode, probe, probe_names


def pde(species, top=""):
    return f"domain: {{x: [0, 1], y: [0, 1]}}\ngrid: [9, 9]\ntime: [0, 1]\n{top}species:\n  {species}\n"


def boundary(text):
    return pde(f"u: {{initial: 1, diffusion: 1, boundary: {text}}}")


def reaction(text):
    return ode("0", f"reactions:\n  - {{equation: {text}}}")


def tank(rate, more=""):
    return boundary("{dirichlet: c}") + f"  c:\n    lumped: true\n    initial: 1\n    reaction: {rate}\n{more}"


SPECIES = "species: {u: {initial: 1}}\n"

EXPRESSIONS = [
    (ode("k1*u - @k11*u", "parameters: {k1: 1, rate: 2}"), "unknown name 'k11'; the nearest is 'k1'"),
    (ode("α*β + @U", "parameters: {α: 1, β: 2}"), "the nearest is 'u'"),
    (ode('"1 +  @rtae"', "parameters: {rate: 1, rat: 1}"), "the nearest is 'rate'"),
    (ode("1 +\n      2*@v"), "unknown name 'v'"),
    (ode("> # v\n      1 +\n      @v"), "unknown name 'v'"),
    (ode("@epx(u)"), "unknown function 'epx'; the nearest is 'exp'"),
    (ode("not(u > 1)@*2"), "how far 'not' reaches"),
    (ode("not (u + 1) @> 2"), "how far 'not' reaches"),
    (ode("u > 1 and@"), "ends too early"),
    (ode("u @& 1"), "'and' or 'or'"),
    (ode("@u(1 - u)"), "write u*(...)"),
    (ode("@sin*u"), "needs brackets"),
    (ode("@x"), "no x axis"),
    (ode("u*@(1 - (u + 1)"), "unbalanced brackets"),
    (ode("exp@(u"), "unbalanced brackets"),
    (ode("u*(1 - u)@)"), "unbalanced brackets"),
    (ode("2@u"), "write 2*u"),
    (ode("2 @(u)"), "operator is missing"),
    (ode("0@,5*u"), "with a point"),
    (ode("exp(0@,5)"), "with a point"),
    (ode("max(u, 0@,5)"), "with a point"),
    (ode("0@·5"), "ambiguous"),
    (ode("u +@"), "ends too early"),
    (ode("u*@/2"), "expected a number"),
    (ode("0 < u @< 1"), "chain of comparisons"),
    (ode("if(u @= 1, 1, 0)"), "write =="),
    (ode("@if(u, 1)"), "takes 3 arguments, not 2"),
    (ode("@max(u)"), "takes 2 arguments, not 1"),
    (ode("u*@[1 - u]"), "round brackets"),
    (ode("@“u”"), "straight quotes"),
    (ode("@! u"), "tag"),
    (ode("@- u"), "remove the space"),
    (ode("u*@1e999"), "not finite"),
    (ode("@[1, 2]"), "single value"),
    (ode("@''"), "has no value"),
    (ode("@random()"), "only for 'initial'"),
    (ode("@noise", "definitions: {noise: random()}"), "only for 'initial'"),
    (ode("a", "definitions:\n  a: b + 1\n  b: c\n  c: 2*@a"), "cycle of definitions: a -> b -> c -> a"),
    (ode("1", "definitions:\n  unused: @unused"), "cycle of definitions: unused -> unused"),
    (ode("1", "parameters: {k: 2*@t}"), "cannot depend on t"),
]

STRUCTURE = [
    ("@", "empty"),
    ("@just words", "must be a mapping"),
    ("@time: [0, 1]", "'species'"),
    ("@" + SPECIES, "needs 'time'"),
    (SPECIES + "time: @[1, 0]", "before the start"),
    (SPECIES + "time: @5", "[start, end]"),
    (SPECIES + "time: [0, @1,5]", "decimal comma"),
    (SPECIES + "time: [0, 2]\nbreakpoints: [@0,5, 1,5]", "with a point"),
    (ode("1", "@paramters: {k: 1}"), "unknown key 'paramters' in the model; the nearest is 'parameters'"),
    (ode("1", "    @Initial: 2"), "duplicate key 'Initial'"),
    (ode("1", "    <<: @5"), "merges a mapping"),
    (ode("1", "    <<: {}\n    @<<: {}"), "<<: [*a, *b]"),
    (ode("1", "    <<: {@speed: 1}"), "unknown key 'speed'"),
    (ode("1", "    @difusion: 1"), "the nearest is 'diffusion'"),
    (ode("1", "    @reaction: 2"), "duplicate key 'reaction'"),
    (ode("1", "@time: [0, 2]"), "duplicate key 'time'"),
    (ode("1", "  @u: {initial: 2}"), "duplicate name 'u'"),
    (ode("1", "parameters: {k: 1, @k: 2}"), "duplicate name 'k'"),
    (ode("1", "parameters: {@u: 1}"), "already a species, on line 3"),
    (ode("1", "parameters: {k: 0@,5}"), "with a point"),
    (ode("1", "parameters: {@k:1}"), "space after its colon"),
    (ode("1", "parameters: {@t: 1}"), "reserved name"),
    (ode("1", "definitions: {@pi: 3}"), "reserved name"),
    (ode("1", "  @exp: {initial: 1}"), "reserved name"),
    (ode("1", "  @time: {initial: 1}"), "reserved name"),
    (ode("1", "  @checkpoint: {initial: 1}"), "reserved name"),
    (ode("1", "  @a/b: {initial: 1}"), "cannot name a species"),
    (ode("1", "  @v: {reaction: 1}"), "needs an 'initial'"),
    (ode("1", "  v: {initial: @0/0}"), "not finite"),
    (ode("1", "  v: {initial: @log(0)}"), "not finite"),
    (ode("1", "  v: {initial: @u}"), "cannot depend on a species"),
    (ode("1", "  v: {initial: @{dataset: v}}"), "needs a 'file'"),
    (ode("1", "  v: {initial: 1, reaction: max(u@, 0)}"), "comma splits the expression"),
    (ode("1", "  v: {reaction: 1 + if(t < 1@, min(u, 2), 3)*2, initial: 1}"), "comma splits the expression"),
    (ode("1", "  v: {reaction: @(u + 1, initial: 1}"), "unbalanced brackets"),
    (ode("1", "  v: {initial: 1, algebraic: @maybe}"), "true or false"),
    (ode("v", "  @v: {algebraic: true, reaction: u - t}"), "index 1"),
    (ode("1", "    diffusion: @1"), "needs a 'domain'"),
    (ode("1", "grid: @[9]"), "needs a 'domain'"),
    (ode("1", "@\texact: 1"), "tab as indentation"),
    ("time: [0, 1]\nspecies:\n@\tu: {initial: 1}", "tab as indentation"),
    (ode("1", "@---\nname: second"), "second YAML document"),
    (ode("1", "name: a@\x00b"), "control character"),
    (ode("1", "name: a@: b"), "invalid YAML"),
]

SPACE = [
    (pde("u: {initial: 1, diffusion: @-D, boundary: noflux}", "parameters: {D: 0.1}\n"), "negative diffusion"),
    (pde("u: {initial: 1, diffusion: 1, boundary: {dirichlet: @D}}", "definitions: {D: u}\n"), "cannot depend on a species"),
    (pde("u: {initial: 1, capacity: 1 + @u_x}"), "cannot depend on"),
    (pde("u: {initial: 1, capacity: @0}"), "must be positive"),
    (pde("u: {initial: 1, diffusion: @laplace(u), boundary: noflux}"), "laplace"),
    (pde("u: {initial: 1, diffusion: @[1, 2, 3], boundary: noflux}"), "[along x, along y]"),
    (pde("u: {initial: 1, diffusion: [[1, 0], @1], boundary: noflux}"), "a list in each row"),
    (pde("u: {initial: 1, diffusion: {@x: 1, y: 2}, boundary: noflux}"), "no species"),
    (pde("u: {initial: 1, velocity: @1, boundary: noflux}"), "[along x, along y]"),
    (pde("u: {initial: 1, flux: [@u_y, 0], boundary: noflux}"), "cannot depend on"),
    (pde("u: {initial: 1, reaction: @u_z}"), "z"),
    (pde("@u: {initial: 1, diffusion: 1}"), "needs a 'boundary'"),
    (pde("u: {initial: @z}"), "no z axis"),
    (pde("@x: {initial: 1}"), "reserved name"),
    (pde("@z: {initial: 1}"), "reserved name"),
    (boundary("periodic") + "  @v: {initial: 1, diffusion: 1, boundary: noflux}", "periodic for all species"),
    (boundary("{left: @periodic, right: noflux, bottom: noflux, top: noflux}"), "half a periodic pair"),
    (boundary("{top: @periodic}"), "half a periodic pair"),
    (boundary("@{left: noflux, right: noflux, top: noflux}"), "lacks the side 'bottom'"),
    (boundary("{front: @noflux}"), "no z axis"),
    (boundary("@{left: noflux, dirichlet: 0}"), "one under each side"),
    (boundary("@{neumann: 0, dirichlet: 0}"), "must be one of"),
    (boundary("@noflx"), "the nearest is 'noflux'"),
    (boundary("{@flux: 1}"), "of 'u'; the choices are left, right, bottom, top, back, front, noflux, periodic, dirichlet, neumann, robin"),
    (boundary("@open"), "unknown boundary 'open'. A boundary is noflux"),
    (boundary("@dirichlet"), "needs its data"),
    (boundary("{@dirchlet: 0}"), "the nearest is 'dirichlet'"),
    (boundary("{dirichlet: @u}"), "cannot depend on a species"),
    (boundary("{robin: @[0, 0, 1]}"), "cannot both be zero"),
    (boundary("{robin: @[1, 1]}"), "[a, b, g]"),
    (boundary("{robin: [@x, 1, 1]}"), "cannot depend on the position"),
    (boundary("{robin: [1, 1, max(x@, y)]}"), "comma splits the expression"),
    ("domain: @{x: [0, 1], z: [0, 1]}\n" + SPECIES, "lacks the axis y"),
    ("domain: @{x: [0, 1]}\n" + SPECIES, "needs a 'grid'"),
    ("domain: {x: @[1, 1]}\ngrid: [9]\n" + SPECIES, "end after its start"),
    ("domain: {x: [0, 1]}\ngrid: @[9, 9]\n" + SPECIES, "[nx]"),
    ("domain: {x: [0, 1]}\ngrid: [@9.5]\n" + SPECIES, "whole number"),
    ("domain: {x: [0, 1]}\ngrid: [@1e30]\n" + SPECIES, "whole number"),
]

CHEMISTRY = [
    (reaction("u + @w -> 0, k: 1"), "unknown species 'w'"),
    (reaction("u @= 2 u, k: 1"), "expected '+', '->' or '<->'"),
    (reaction("u -> 2 u @-> 0, k: 1"), "one arrow"),
    (reaction("u + @-> 0, k: 1"), "expected a species"),
    (reaction("u ->, k: @-1"), "negative"),
    (reaction("u ->, k: @[1, 2]"), "two need '<->'"),
    (reaction("u <->, k: @1"), "[forward, back]"),
    (ode("0", "reactions:\n  - @{equation: u ->, k: 1, rate: 1}"), "either 'k' or 'rate'"),
    (ode("0", "reactions: @{equation: u ->, k: 1}"), "must be a list"),
    (ode("@f(u, 1)", "definitions: {f(a): a}"), "takes 1 argument, not 2"),
    (ode("@f", "definitions: {f(a): a}"), "f("),
    (ode("f(u)", "definitions: {f(a): a*@f(a - 1)}"), "a cycle of definitions: f -> f"),
    (ode("0", "definitions: {f(a): a*@b}"), "unknown name 'b'"),
    (ode("0", "tables: {f: {points: [[1, 0], @[0, 1]]}}"), "not sorted"),
    (ode("0", "tables: {f: {points: [[1, 0], @[1, 1]], interpolation: cubic}}"), "cannot jump"),
    (ode("0", "tables: {f: {points: [[1, 0]], interpolation: @spline}}"), "step, linear or cubic"),
    (ode("0", "tables: {f: {file: @absent.csv}}"), "No such file"),
    (ode("0", "tables: {f: {file: @/dev/zero}}"), "cannot read"),
    (ode("0", "tables: {@f: {}}"), "either a 'file' or 'points'"),
    (ode("@integral(u)"), "needs a 'domain'"),
    (ode("0", "events: [{when: @u == 1}]"), "equality"),
    (ode("0", "events: [{when: @u - 1}]"), "comparison"),
    (ode("0", "parameters: {k: 1}\nevents: [{when: u > 1, set: {@k: 0}}]"), "make it a species"),
    (ode("0", "outputs: {@u: 2*u}"), "is a species"),
    (ode("0", "outputs: {@time: t}"), "time"),
    (tank("@u"), "integral"),
    (tank("@at(u, 0.5, 2)"), "outside the domain"),
    (tank("@at(u, 0.5)"), "takes 3 arguments"),
    (tank("@at(u, t, 0)"), "must be constant"),
    (tank("influx(u, @front)"), "expected a side"),
    (tank("0", "events: [{when: @u > 1}]"), "integral"),
    (tank("0", "reactions: [{equation: @u -> c, k: 1}]"), "lumped species 'c'"),
]

LIMITS = [
    (ode("(" * 250 + "@" + "(" * 100000), "limit is 250"),
    (ode("-" * 250 + "@" + "-" * 100000 + "u"), "limit is 250"),
    (ode("1", "definitions:\n" + "".join(f"  d{i}: {'@' * (i == 250)}d{i + 1}\n" for i in range(9000))), "limit is 250"),
    ("name: " + "[" * 31 + "@" + "[" * 1000000, "limit is 32"),
    (ode("@" + "a" * 129), "limit is 128"),
    (pde("\n  ".join(f"{'@' * (i == 1000)}u{i}: {{initial: 1}}" for i in range(1001))), "limit is 1000"),
    (ode("1", "".join(f"  {'@' * (i == 19999)}u{i}: {{initial: 1}}\n" for i in range(20000))), "limit is 20000"),
    (ode("1", "parameters:\n" + "".join(f"  {'@' * (i == 200000)}k{i}: 1\n" for i in range(200001))), "limit is 200000"),
]


class Faults(unittest.TestCase):
    def check(self, cases, *options):
        for i, ((text, cause), found) in enumerate(zip(cases, probe([text.replace("@", "") for text, _ in cases], *options))):
            lines = text[:text.index("@")].split("\n")
            with self.subTest(text[:300]):
                self.assertEqual(found.get("error", "").split(" ")[0], f"{i}.yaml:{len(lines)}:{len(lines[-1]) + 1}:", found.get("error"))
                self.assertIn(cause, found["error"])

    def test_faults_in_expressions(self):
        self.check(EXPRESSIONS)

    def test_faults_in_keys_and_names(self):
        self.check(STRUCTURE)

    def test_faults_in_space(self):
        self.check(SPACE)

    def test_faults_in_reactions_tables_measures_and_events(self):
        self.check(CHEMISTRY)

    def test_limits(self):
        self.check(LIMITS)
        self.assertIn("limit is 16 MiB", probe([ode("1") + "#" * (16 << 20)])[0]["error"])

    def test_aliases_cannot_multiply_the_work(self):
        texts = ["name: &a " + "0" * 2_000_000 + "\nbreakpoints: [" + "*a," * 500_000 + "]",
                 "breakpoints: [" + "".join(f"&a{i} 1," for i in range(9999)) + "*a9998," * 500_000 + "]",
                 "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))]
        for found, cause in zip(probe(texts), ("aliases written out", "too many aliases", "aliases written out")):
            self.assertIn(cause, found["error"])

    def test_wrong_dimension_names_the_right_program(self):
        self.check([("@" + ode("1"), "kinetics"), (boundary("noflux").replace("domain: ", "domain: @"), "rd2d")], "-dim", "1")

    def test_a_byte_of_another_encoding(self):
        found = probe([text.encode("latin-1") for text in (ode("2*µ"), ode("1", "parameters: {µ: 1}"), ode("1", "  ü: {initial: 1}"))])
        self.assertRegex(found[0]["error"], "^0.yaml:5:17: .*UTF-8")
        self.assertRegex(found[1]["error"], "^1.yaml:6:14: .*UTF-8")
        self.assertRegex(found[2]["error"], "^2.yaml:6:3: .*UTF-8")

    def test_an_unknown_model_names_the_nearest(self):
        errors = [found["error"] for found in probe_names(["bruselator", "absent.yaml", "/"])]
        self.assertIn("the nearest is 'brusselator'", errors[0])
        self.assertIn("'absent.yaml': No such file", errors[1])
        self.assertIn("directory", errors[2])

    def test_a_distant_word_gets_no_suggestion(self):
        errors = [found["error"] for found in probe([ode("besselj(u)"), ode("u*volume"), ode("v")]) + probe_names(["hires"])]
        for error in errors:
            self.assertRegex(error, "[Uu]nknown")
            self.assertNotIn("nearest", error)

    def test_a_chain_of_merges_is_cut_short(self):
        chain = "".join(f"  s{i + 1}: &a{i + 1} {{<<: *a{i}, k{i}: 1}}\n" for i in range(3000))
        self.assertIn("repeat too many entries", probe([ode("1", "  s0: &a0 {initial: 1}\n" + chain)])[0]["error"])

    def test_bad_overrides(self):
        cases = {"kapa=1": "in the model 'heat'; the nearest is 'kappa'", "speed=1": "the choices are kappa",
                 "kappa=1x": "'1x'", "kappa=": "not a finite number", "kappa=nan": "'nan'",
                 "kappa=1e999": "not a finite number", "kappa=0,5": "with a point", "kappa": "NAME=NUMBER", "m=1,m=2": "twice",
                 "kappa=-1": "negative diffusion"}
        for text, cause in cases.items():
            self.assertIn(cause, probe_names(["heat"], "-param", text)[0]["error"])


if __name__ == "__main__":
    unittest.main()
