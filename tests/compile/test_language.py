"""What Modelica means, feature by feature, against closed forms and SciPy."""

import numpy as np
import pytest
from numpy import exp, floor, where
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

import rig

T = np.linspace(0, 4, 401)[:-1] + np.r_[0, np.full(399, 0.00123)]  # no sample falls on an event
U = T - 1.5

FUNCTIONS = """
record Pair Real a; Real b; end Pair;
function horner input Real c[:]; input Real x; output Real y;
algorithm y := c[1]; for i in 2:size(c, 1) loop y := y*x + c[i]; end for; end horner;
function two input Real x; input Real k = 2; input Real shift = k; output Real p; output Real q;
algorithm p := k*x + shift; if x > 0 then q := 1; elseif x > -1 then q := 2; else q := 3; end if; end two;
function halve input Real x; output Real y;
algorithm y := x; while y > 1 loop y := y/2; end while; end halve;
function table input Real xs[:]; input Real ys[size(xs, 1)]; input Real x; output Real y;
algorithm
  if x <= xs[1] then y := ys[1]; return; end if;
  for i in 2:size(xs, 1) loop
    if x < xs[i] then
      y := ys[i - 1] + (ys[i] - ys[i - 1])*(x - xs[i - 1])/(xs[i] - xs[i - 1]); return;
    end if;
  end for;
  y := ys[end];
end table;
function search input Real xs[:]; input Real x; output Real y; protected Integer i;
algorithm i := 1; while i < size(xs, 1) and x > xs[i] loop i := i + 1; end while; y := xs[i]; end search;
function count input Real x; output Real n;
algorithm n := 0; for i in 1:5 loop if i > x then break; end if; n := n + 1; end for; end count;
function swap input Pair p; output Pair q; algorithm q.a := p.b; q.b := p.a; end swap;
function nested input Real x; output Real y; protected Real p, q, v[2];
algorithm (p, q) := two(x); v[1] := p; v[2] := q; y := v*{1, 10}; end nested;
function factorial input Integer n; output Integer y; algorithm y := if n > 1 then n*factorial(n - 1) else 1;
end factorial;
model Functions
  input Real u;
  constant Real known = halve(6);
  output Real polynomial = horner({1, -2, 3}, u), named = two(shift = 5, x = u), halved = halve(4*u) + known;
  output Real looked = table({-1, 0, 2}, {3, 1, 2}, u), found = search({0, 1, 2}, u), counted = count(u);
  output Real inside = nested(u), recursive = factorial(4)*u, mapped[2] = halve({u, 4*u}), p, q, second;
  output Pair swapped = swap(Pair(u, 7));
equation
  (p, q) = two(u, 3);
  (, second) = two(u);
end Functions;
"""
HALVED = 4 * U / 2 ** np.ceil(np.log2(np.maximum(4 * U, 1)))
BAND = where(U > 0, 1, where(U > -1, 2, 3))

EVENTS = """
model Events
  input Real u;
  type Mode = enumeration(idle, running, done);
  parameter Real period = 0.5;
  output Real held(start = -9, fixed = true), saw(start = 0, fixed = true), late, first, clipped, stepped[2];
  output Integer ticks(start = 0, fixed = true), rises(start = 0, fixed = true);
  output Integer changes(start = 0, fixed = true);
  output Boolean on(start = false, fixed = true);
  output Mode mode(start = Mode.idle, fixed = true);
  output Real wrapped = mod(u, 0.7), remainder = rem(u, 0.7), quotient = div(u, 0.7), up = ceil(u);
  output Integer whole = integer(u);
  output Real signed = sign(u + 0.0001), area(start = 0, fixed = true);
  output Real chosen, before(start = 0, fixed = true);
  output Real sum3, counter(start = 0, fixed = true), picked = choices[if u > 0 then 2 else 1];
  parameter Real choices[2] = {10, 20};
  Real wave = sin(3*time);
equation
  when sample(0.25, period) then held = u; ticks = pre(ticks) + 1; before = pre(wave); end when;
  der(saw) = 1;
  when saw > 0.9 then reinit(saw, pre(saw) - 0.9); end when;
  on = wave > 0.5 or pre(on) and wave > -0.5;
  when edge(on) then rises = pre(rises) + 1; end when;
  when change(on) then changes = pre(changes) + 1; end when;
  when time > 3 then mode = Mode.done; elsewhen {time > 1, u > 5} then mode = Mode.running; end when;
  when initial() then first = u; end when;
  late = delay(u, 1, 2);
  der(area) = floor(time);
  if mode == Mode.idle then chosen = 1; elseif u < 1 then 2*chosen = u; else chosen + u = 0; end if;
  for i in 1:2 loop when time > i then stepped[i] = time; end when; end for;
algorithm
  clipped := 2*u;
  if clipped > 1 then clipped := 1; end if;
  sum3 := 0;
  for i in 1:3 loop sum3 := sum3 + i*clipped; end for;
  when sample(0.25, 1) then counter := counter + 1; counter := 2*counter; end when;
end Events;
"""
TICKS = floor((T + 0.25) / 0.5)
PHASE = (3 * T - np.pi / 6) / np.pi

ARRAYS = """
model Stage parameter Real k; input Real u; output Real x(start = 0, fixed = true);
equation der(x) = k*(u - x); end Stage;
model Arrays
  input Real u;
  parameter Integer n = 5;
  parameter Real A[2, 2] = [0, 1; -4, -1];
  output Real x[2](start = {1, 0}, each fixed = true), chain[n](each start = 1, each fixed = true);
  output Real total = sum(chain[i]^2 for i in 1:n), slices[2], mixed[2];
  output Real last = stages[2].x, both = sum(stages.x);
  output Real built = sum(cat(1, linspace(0, 1, 3), zeros(2), {u})) + max(A) + product({2, 3} .* {u, 1});
  Stage stages[2](k = {1, 2});
equation
  der(x) = A*x;
  for i in 1:n loop
    if i == 1 then der(chain[i]) = -chain[i]; else der(chain[i]) = -i*chain[i] + 0*chain[i - 1]; end if;
  end for;
  slices = chain[end - 1:end] + transpose(A)*{0, 1} + 0*A[:, 2];
  for i in 1:2 loop mixed[i] = sum(A[i, j]*j*u for j in 1:2); end for;
  stages[1].u = 1;
  stages[2].u = stages[1].x;
end Arrays;
"""
SWING = np.array([expm(np.array([[0, 1], [-4, -1]]) * t)[:, 0] for t in T])

CIRCUIT = """
package Parts
  connector Pin Real v; flow Real i; end Pin;
  partial model Branch Pin p, n; Real v = p.v - n.v; Real i = p.i; equation p.i + n.i = 0; end Branch;
  model Resistor extends Branch; parameter Real R = 1; equation v = R*i; end Resistor;
  model Capacitor extends Branch; parameter Real C = 1; equation C*der(v) = i; end Capacitor;
  model Source extends Branch; equation v = 1; end Source;
  model Ground Pin p; equation p.v = 0; end Ground;
  model Divider
    Source source; Resistor upper(R = 2); Capacitor a(C = 0.25), b(C = 0.75); Ground ground; Pin probe;
    replaceable Source lower constrainedby Branch;
  equation
    connect(source.p, upper.p); connect(upper.n, lower.p); connect(upper.n, a.p); connect(a.p, b.p);
    connect(source.n, ground.p); connect(lower.n, ground.p); connect(a.n, ground.p); connect(b.n, ground.p);
    connect(probe, a.p);
  end Divider;
end Parts;
model Circuit extends Parts.Divider(redeclare Parts.Resistor lower(R = 2)); end Circuit;
"""

IMPLICIT = """
model Implicit
  input Real u;
  parameter Real T = 2, K = 1/T, zero = 0, gain(fixed = false), twice = 2*gain, level(fixed = false);
  output Real lag, lead, product(start = 1, fixed = true), rate, cubic, negative(start = -3), alias;
  output Real a, b, c, d, e, bypassed, pi = Modelica.Math.cos(Modelica.Constants.pi);
  output Real atStart, shown = twice + level;
  output Modelica.Units.SI.Angle angle(start = 0, fixed = true);
  Real scaled = 3*angle;
initial equation
  der(lag) = 0;
  lead = 1;
  gain^3 + gain = u;
  atStart = if initial() then 4 else 5;
initial algorithm
  level := u;
  level := level*level;
equation
  T*der(lag) = K*u - lag;
  der(2*lead - u) = -lead;
  der(product*(1 + time)) = 0;
  der(angle) = cos(time);
  rate = der(scaled);
  cubic^3 + cubic = u;
  alias = negative;
  alias^2 = 4 + time;
  cos(time)*a - sin(time)*b = 1;
  sin(time)*a + cos(time)*b = 0;
  zero*c + T*d + T*e = 2*u;
  T*c + zero*d + T*e = 0;
  T*c + T*d + zero*e = 2;
  bypassed = if zero <> 0 and not T == 0 then u/zero
    else homotopy(smooth(0, noEvent(if u > 0 then sqrt(u) else 0)), u);
  der(atStart) = 0;
end Implicit;
"""
CUBIC = np.array([brentq(lambda x, u=u: x**3 + x - u, -9, 9) for u in U])

REDECLARED = """
partial model Kind parameter Real p = 0, q = 0; output Real y; end Kind;
model Once extends Kind; equation y = p + q; end Once;
model Twice extends Kind; equation y = 2*p + q; end Twice;
model Base parameter Real a = 5; replaceable Once g constrainedby Kind(p = a); end Base;
model Bare replaceable Once g(p = 3); end Bare;
model Middle extends Base(g(q = 1)); end Middle;
model Upper extends Middle; end Upper;
model Inherited extends Upper(redeclare Twice g); end Inherited;
model Set extends Middle(redeclare Twice g(p = 7)); end Set;
model Short = Middle(redeclare Twice g);
model Kept extends Bare(redeclare Twice g); end Kept;
model Own replaceable Once g(p = 3, q = 4) constrainedby Kind(q = 1); end Own;
model Dropped extends Own(redeclare Twice g); end Dropped;
model Heir extends Own(g(p = 5)); end Heir;
model Unused Redeclared all(plain(redeclare Missing g)); end Unused;
model User outer parameter Real level; outer Real ramp; Once g(p = level); Real z = ramp; end User;
model Redeclared
  Own own; Own changed(redeclare Twice g); Dropped dropped; Heir heir(redeclare Twice g);
  inner parameter Real level = 8; inner Real ramp = time; User user;
  Base plain; Inherited inherited; Set set; Short short; Middle component(redeclare Twice g); Kept kept;
  Bare bare(redeclare Twice g);
end Redeclared;
"""

NAMES = """
package One
  function f input Real x; output Real y; algorithm y := 1; end f;
  function sign input Real x; output Real y; algorithm y := 10; end sign;
  model User Real y = f(time) + sign(time); end User;
end One;
package Two
  function f input Real x; output Real y; algorithm y := 2; end f;
  model User Real y = f(time); end User;
end Two;
model Leaf parameter Real k = 1, j = 1; Real x; Real y = k + j + x; equation der(x) = 0; end Leaf;
model Tree Leaf a(k = 2, x(start = 1)); end Tree;
model Names extends Tree(a.k = 3); Tree b(a.k = 4, a.j = 50, a.x.start = 600); One.User one; Two.User two;
end Names;
"""

CLASSES = """
model Gain parameter Real k = 1; Real y = k; end Gain;
model Double extends Gain(y = 2*k); end Double;
model Chooser replaceable model X = Gain(k = 2); X x; end Chooser;
model Holder replaceable Gain g; replaceable parameter Real K = 20; Real y = K; end Holder;
model Deep Holder h; end Deep;
record Data parameter Real K = 20, twice = 2*K; end Data;
model Reader replaceable parameter Data d; Real y = d.twice; end Reader;
package Water
  constant Real density = 1;
  replaceable function mass input Real V; output Real m = density*V; end mass;
end Water;
package Brine
  extends Water(density = 3);
  redeclare function extends mass algorithm m := m + 1; end mass;
end Brine;
model Tank replaceable package Fluid = Water; Real y = Fluid.mass(2); end Tank;
model Element extends Holder; redeclare Double g(k = 4); end Element;
model Classes
  model Inner Real local = 25; end Inner;
  extends Inner;
  parameter Real k = 7;
  model Seven = Gain(k = k);
  Seven seven;
  Chooser kept(redeclare model X = Double), given(redeclare model X = Double(k = k)), modified(X(k = 3));
  Deep deep(h(redeclare Double g(k = 5), redeclare parameter Real K = 25));
  parameter Data site(K = 25);
  Reader reader(redeclare parameter Data d = site);
  Tank water, brine(redeclare package Fluid = Brine), heavy(Fluid(density = 5));
  Element element;
end Classes;
"""

OPERATORS = """
operator record Phasor
  Real re, im;
  encapsulated operator 'constructor'
    import Phasor;
    function polar input Real size; input Real angle = 0;
      output Phasor p(re = size*.cos(angle), im = size*.sin(angle)); end polar;
  end 'constructor';
  encapsulated operator function '*' import Phasor; input Phasor a, b; output Phasor c;
  algorithm c.re := a.re*b.re - a.im*b.im; c.im := a.re*b.im + a.im*b.re; end '*';
  encapsulated operator function '+' import Phasor; input Phasor a, b; output Phasor c;
  algorithm c.re := a.re + b.re; c.im := a.im + b.im; end '+';
end Phasor;
partial function Integrand input Real x; output Real y; end Integrand;
function line extends Integrand; input Real slope; algorithm y := slope*x; end line;
function trapezoid input Integrand f; input Real b; output Real area = b*(f(0) + f(b))/2; end trapezoid;
function squares input Integer n; output Real y[:];
algorithm for i in 1:n loop y := cat(1, y, {i^2}); end for; end squares;
function ends input Real x[:]; output Real y = x[1] + x[end]; end ends;
model Operators
  type Shape = enumeration(plain, throttled);
  parameter Shape shape = Shape.throttled;
  parameter Real table[:, :] = {10*i + j for j in 1:3, i in 1:2};
  final parameter Real sealed = ends(table[2, :]);
  Phasor turned = 2*Phasor(1, time)*Phasor(3, time) + Phasor(1);
  parameter Real none[:] = zeros(0);
  Integer selected = if time > 9 then 1 else 0;
  Real switched = if selected > 0 then none[selected] else 5;
  Real area = trapezoid(function line(slope = 4), time), total = sum(squares(3)), chosen;
equation
  if shape == Shape.plain then chosen = 0; elseif shape == Shape.throttled then chosen = sealed; end if;
end Operators;
"""

EXPECTED = {
    CLASSES: {
        "local": 25,
        "seven.y": 7,
        "kept.x.y": 4,
        "given.x.y": 14,
        "modified.x.y": 3,
        "deep.h.g.y": 10,
        "deep.h.y": 25,
        "reader.y": 50,
        "water.y": 2,
        "brine.y": 7,
        "heavy.y": 10,
        "element.g.y": 8,
    },
    OPERATORS: {
        "turned.re": 6 * np.cos(2 * T) + 1,
        "turned.im": 6 * np.sin(2 * T),
        "area": 2 * T**2,
        "total": 14,
        "switched": 5,
        "chosen": 44,
    },
    NAMES: {"a.y": 5, "b.a.y": 654, "one.y": 11, "two.y": 2},
    FUNCTIONS: {
        "polynomial": U**2 - 2 * U + 3,
        "named": 2 * U + 5,
        "halved": HALVED + 0.75,
        "looked": np.interp(U, [-1, 0, 2], [3, 1, 2]),
        "found": np.clip(np.ceil(U), 0, 2),
        "counted": np.clip(floor(U), 0, 5),
        "inside": 2 * U + 2 + 10 * BAND,
        "recursive": 24 * U,
        "mapped[2]": HALVED,
        "p": 3 * U + 3,
        "q": BAND,
        "second": BAND,
        "swapped.a": 7,
        "swapped.b": U,
    },
    EVENTS: {
        "held": where(TICKS > 0, TICKS * 0.5 - 1.75, -9),
        "before": where(TICKS > 0, np.sin(3 * (TICKS * 0.5 - 0.25)), 0),
        "ticks": TICKS,
        "saw": T % 0.9,
        "on": (floor(PHASE) + 1) % 2,
        "rises": floor(PHASE / 2) + 1,
        "changes": floor(PHASE) + 1,
        "mode": 1 + (T > 1) + (T > 3),
        "first": -1.5,
        "late": np.maximum(U - 1, -1.5),
        "wrapped": U % 0.7,
        "remainder": np.fmod(U, 0.7),
        "quotient": np.trunc(U / 0.7),
        "up": np.ceil(U),
        "whole": floor(U),
        "signed": np.sign(U),
        "area": floor(T) * (T - (floor(T) + 1) / 2),
        "chosen": where(T < 1, 1, where(U < 1, U / 2, -U)),
        "stepped[2]": 2 * (T > 2),
        "sum3": 6 * np.minimum(2 * U, 1),
        "counter": 2 ** (floor(T + 0.75) + 1) - 2,
        "picked": where(U > 0, 20, 10),
    },
    ARRAYS: {
        "x[1]": SWING[:, 0],
        "total": sum(exp(-2 * i * T) for i in range(1, 6)),
        "slices[1]": exp(-4 * T) - 4,
        "mixed[2]": -6 * U,
        "last": (1 - exp(-T)) ** 2,
        "both": (1 - exp(-T)) * (2 - exp(-T)),
        "built": 2.5 + 7 * U,
    },
    CIRCUIT: {"probe.v": (1 - exp(-T)) / 2, "probe.i": 0, "b.i": 0.375 * exp(-T)},
    IMPLICIT: {
        "lag": (U - 2 + 2 * exp(-T / 2)) / 2,
        "lead": 1,
        "product": 1 / (1 + T),
        "rate": 3 * np.cos(T),
        "cubic": CUBIC,
        "negative": -np.sqrt(4 + T),
        "a": np.cos(T),
        "b": -np.sin(T),
        "c": (1 - U) / 2,
        "bypassed": np.sqrt(np.maximum(U, 0)),
        "pi": -1,
        "atStart": 4,
        "shown": 2 * CUBIC[0] + 2.25,
    },
    REDECLARED: {
        f"{name}.g.y": y
        for name, y in {
            "plain": 5,
            "inherited": 11,
            "set": 15,
            "short": 11,
            "component": 11,
            "kept": 6,
            "bare": 6,
            "own": 7,
            "changed": 1,
            "dropped": 1,
            "heir": 11,
            "user": 8,
        }.items()
    },
}


@pytest.mark.parametrize("source", EXPECTED, ids=lambda source: source.split()[-1][:-1])
def test_the_model_follows_its_closed_form(source):
    inputs = {"u": U} if "u" in rig.model(source).description.variables else {}
    found = rig.run(source, T, inputs, outputs=list(EXPECTED[source]))
    wrong = [
        name for name, y in EXPECTED[source].items() if not np.allclose(found[name], y, rtol=1e-3, atol=1e-3)
    ]
    assert not wrong


def test_derived_parameters_follow_those_that_are_set():
    found = rig.run(IMPLICIT, T, {"u": U}, {"T": 0.5})
    assert_allclose(found["lag"], 2 * (U - 0.5 + 0.5 * exp(-2 * T)), atol=1e-3)


def test_a_limited_state_in_a_nonlinear_loop_matches_scipy():
    source = """
    model Limited
      output Real x(start = 0, fixed = true), y;
      Real drive = 2*sin(2*time) - y;
    equation
      der(x) = if x >= 0.5 and drive > 0 then 0 else drive;
      y + 0.5*tanh(y) = x;
    end Limited;"""

    def rate(t, x):
        drive = 2 * np.sin(2 * t) - brentq(lambda y: y + 0.5 * np.tanh(y) - x[0], -9, 9)
        return [0 if x[0] >= 0.5 and drive > 0 else drive]

    expected = solve_ivp(rate, (0, 4), [0], t_eval=T, rtol=1e-8, atol=1e-10, max_step=0.02).y[0]
    assert rig.misfit(rig.run(source, T)["x"], expected) < 1e-3


def test_anti_windup_that_reads_the_derivative_that_it_stops_holds_at_the_limit():
    source = """model Windup
      output Real x(start = 0, fixed = true);
      Boolean stop = x >= 1 and der(x) > 0;
    equation
      der(x) = if stop then 0 else 1;
    end Windup;"""
    assert_allclose(rig.run(source, T)["x"], np.minimum(T, 1), atol=1e-6)


def test_a_large_sparse_loop_matches_numpy():
    source = """model Ladder
      parameter Real g = 0.5;
      output Real v[12](each start = 1);
    equation
      v[1]*(1 + time) = 1;
      for i in 2:11 loop g*(v[i - 1] - v[i]) = g*(v[i] - v[i + 1]) + time*v[i]; end for;
      g*v[12] = g*v[11];
    end Ladder;"""
    found = rig.run(source, [0, 2], values={"g": 3})
    matrix = 3 * (np.eye(12, k=1) + np.eye(12, k=-1)) - 8 * np.eye(12)
    matrix[0], matrix[-1] = 3 * np.eye(12)[0], np.eye(12)[-1] - np.eye(12)[-2]
    assert_allclose([y[-1] for y in found.values()], np.linalg.solve(matrix, np.eye(12)[0]))


def test_a_slot_can_be_filled_where_the_model_only_inherits_it():
    source = REDECLARED + "model Mine extends Upper; end Mine;"
    assert_allclose(rig.run(rig.model(source, g="Twice"), T, outputs=["g.y"])["g.y"], 11)


def test_an_array_whose_binding_needs_only_its_size_can_be_set():
    source = """
    model Sized
      parameter Integer n = 2;
      parameter Real k[n] = ones(n);
      output Real y = sum(k);
    end Sized;"""
    assert_allclose(rig.run(source, T, values={"k[2]": 5})["y"], 6)


def test_boolean_and_integer_inputs_cause_events():
    source = """
    model Breaker
      input Boolean trip; input Integer tap;
      output Real at(start = 0, fixed = true), ratio = 2*tap;
    equation
      when trip then at = time; end when;
    end Breaker;"""
    found = rig.run(source, T, {"trip": rig.steps((0, 0), (1.5, 1)), "tap": rig.steps((0, 3), (2, -1))})
    assert_allclose(found["at"], 1.5 * (T > 1.5), atol=1e-6)
    assert_allclose(found["ratio"], where(T > 2, -2, 6))


def test_a_parameter_that_chooses_between_unlike_equations_can_be_set():
    source = """model Bypass
      parameter Real T = 0;
      output Real y;
      Real x(start = 0, fixed = true);
    equation
      if T > 0 then T*der(x) = 1 - x; y = x; else y = 1; der(x) = 0; end if;
    end Bypass;"""
    time = np.linspace(0, 3, 7)
    assert rig.misfit(rig.run(source, time, values={"T": 2})["y"], -np.expm1(-time / 2)) < 1e-5
    assert (rig.run(source, time)["y"] == 1).all()
