within PlantFit.Governors;
model GGOV1 "General governor and turbine, with a load limiter and acceleration control"
  extends Interfaces.PowerGovernor;
  parameter Integer Rselect(min = -2, max = 1) = 1
    "Signal of the droop: 1 electrical power, 0 none, -1 valve position, -2 governor output";
  parameter Integer Flag(min = 0, max = 1) = 1 "Fuel flow: 1 in proportion to the speed, 0 independent of it";
  parameter Real R(unit = "pu", min = 0) = 0.04 "Permanent droop";
  parameter Real Tpelec(unit = "s", min = 0) = 1 "Time constant of the power transducer";
  parameter Real maxerr(unit = "pu") = 0.05 "Largest speed error";
  parameter Real minerr(unit = "pu") = -0.05 "Smallest speed error (order: maxerr >= minerr)";
  parameter Real Kpgov(unit = "pu", min = 0) = 10 "Proportional gain of the governor";
  parameter Real Kigov(unit = "1/s", min = 0) = 2 "Integral gain of the governor";
  parameter Real Kdgov(unit = "s") = 0 "Derivative gain of the governor";
  parameter Real Tdgov(unit = "s", min = 0) = 1 "Time constant of the derivative";
  parameter Real Vmax(unit = "pu") = 1 "Upper valve limit";
  parameter Real Vmin(unit = "pu") = 0.15 "Lower valve limit (order: Vmax >= Vmin)";
  parameter Real Tact(unit = "s", min = 0) = 0.5 "Actuator time constant";
  parameter Real Kturb(unit = "pu", min = 0) = 1.5 "Turbine gain";
  parameter Real Wfnl(unit = "pu") = 0.2 "Fuel flow at no load";
  parameter Real Tb(unit = "s", min = 0) = 0.1 "Turbine lag time constant";
  parameter Real Tc(unit = "s") = 0 "Turbine lead time constant";
  parameter Real Teng(unit = "s", min = 0) = 0 "Transport delay of a diesel engine";
  parameter Real Tfload(unit = "s", min = 0) = 3 "Time constant of the load limiter";
  parameter Real Kpload(unit = "pu", min = 0) = 2 "Proportional gain of the load limiter";
  parameter Real Kiload(unit = "1/s", min = 0) = 0.67 "Integral gain of the load limiter";
  parameter Real Ldref(unit = "pu") = 1 "Load limit";
  parameter Real Dm(unit = "pu") = 0
    "If positive, the fall in power with speed; if negative, the exponent of speed in the exhaust temperature";
  parameter Real Ropen(unit = "pu/s", min = 0) = 0.1 "Fastest opening of the valve";
  parameter Real Rclose(unit = "pu/s", max = 0) = -0.1 "Fastest closing of the valve; negative";
  parameter Real Kimw(unit = "1/s", min = 0) = 0 "Gain of the power controller";
  parameter Real Aset(unit = "pu/s", min = 0) = 0.01 "Acceleration limit; zero for none";
  parameter Real Ka(unit = "pu", min = 0) = 10 "Gain of the acceleration control; zero for none";
  parameter Real Ta(unit = "s", min = 0) = 0.1 "Time constant of the acceleration control";
  parameter Real Trate(unit = "MW", min = 0) = 0 "Turbine rating, the base of these values; zero for the machine's";
  parameter Real db(unit = "pu", min = 0) = 0 "Half-width of the dead band in the speed error";
  parameter Real Tsa(unit = "s") = 4 "Lead time constant of the temperature sensor";
  parameter Real Tsb(unit = "s", min = 0) = 5 "Lag time constant of the temperature sensor";
  parameter Real Rup(unit = "pu/s", min = 0) = 99 "Fastest rise of the load limiter's output; zero for no limit";
  parameter Real Rdown(unit = "pu/s", max = 0) = -99 "Fastest fall of the load limiter's output; zero for no limit";
  parameter Real Mbase(unit = "MVA", min = 0) = 0 "Machine rating; zero for the same as Trate";
  Blocks.Lag transducer(T = Tpelec);
  Real reset(unit = "pu") "Output of the power controller";
  Real error(unit = "pu") "Speed error";
  Blocks.TrackingPI speedControl(Kp = Kpgov, Ki = Kigov, x0 = valve0);
  Blocks.Washout errorRate(T = derivativeLag);
  Blocks.Washout speedRate(T = accelerationLag);
  Blocks.LeadLag shield(Tlead = Tsa, Tlag = Tsb);
  Blocks.Lag temperature(T = Tfload);
  Blocks.TrackingPI loadControl(Kp = Kpload, Ki = Kiload, x0 = valve0);
  Real fsrn(unit = "pu") "Fuel that the speed governor asks for";
  Real fsra(unit = "pu") "Fuel that the acceleration control allows";
  Real fsrt(unit = "pu") "Fuel that the load limiter allows";
  Real fsr(unit = "pu") "Governor output: the lowest of the three, within the valve's limits";
  Real fsrBefore(unit = "pu") "fsr a moment ago";
  Real fsrtBefore(unit = "pu") "fsrt a moment ago";
  Real valve(unit = "pu") "Valve position";
  Real fuel(unit = "pu") "Fuel flow";
  Blocks.PadeDelay engine(T = Teng);
  Blocks.LeadLag turbine(Tlead = Tc, Tlag = Tb);
protected
  final parameter Real rating(unit = "1") = if Trate*Mbase > 0 then Trate/Mbase else 1 "Of the turbine, on the machine's";
  final parameter Real fuel0(unit = "pu") = (p0/rating + max(Dm, 0)*dw0)/Kturb + Wfnl "Fuel flow at the start";
  final parameter Real valve0(unit = "pu") = fuel0/(1 + Flag*dw0) "Valve position at the start";
  final parameter Real hottest(unit = "pu") = Ldref/Kturb + Wfnl "Temperature at the load limit";
  final parameter Real derivativeLag(unit = "s") = if abs(Kdgov) > 0 then Blocks.nonzero(Tdgov) else 1
    "Tdgov in use; an idle state is slow";
  final parameter Real accelerationLag(unit = "s") = if Ka*Aset > 0 then Blocks.nonzero(Ta) else 1 "Likewise for Ta";
  final parameter Real rise(unit = "pu") = Blocks.trackTime*Blocks.limitOrNone(Rup) "Most that fsrt rises in a moment";
  final parameter Real fall(unit = "pu") = Blocks.trackTime*Blocks.limitOrNone(Rdown) "Most that it falls";
  Real droopError(unit = "pu") "By how much the signal of the droop lies below its reference";
  Real derivative(unit = "pu") "Derivative term of the governor";
  Real loadLimit(unit = "pu") "fsrt before its rate limits";
initial equation
  reset = 0;
  valve = valve0;
  fsrBefore = valve0;
  fsrtBefore = loadLimit;
equation
  assert(Rselect >= -2 and Rselect <= 1 and Flag >= 0 and Flag <= 1, "GGOV1 needs Rselect from -2 to 1, and Flag 0 or 1");
  assert(Kturb > 0, "GGOV1 needs a Kturb above zero");
  assert(Blocks.between(0, minerr, maxerr), "GGOV1 cannot start at rest: a speed error of zero is outside minerr to maxerr");
  assert(Blocks.between(valve0, Vmin, Vmax), "GGOV1 cannot start at rest: the valve position is outside Vmin to Vmax");
  assert(fuel0*(1 + dw0)^min(Dm, 0) <= hottest + Blocks.tiny or not Kpload + Kiload > 0,
    "GGOV1 cannot start at rest: the power is above Ldref, the load limit");

  // The speed governor. The power controller's set-point Pmwset is the power at the start, and moves with pref.
  transducer.u = (power - power0)/rating;
  der(reset) = Blocks.nonWindup(Kimw*(dpref/rating - transducer.y), reset <= -1.1*R, reset >= 1.1*R);
  droopError = if Rselect == 1 then dpref/rating - transducer.y
    elseif Rselect == 0 then 0
    else valve0 + dpref/(rating*Kturb) - (if Rselect == -1 then valve else fsrBefore);
  error = Blocks.clamp(Blocks.deadZone(dw0 - dw + R*droopError + reset, -db, db), minerr, maxerr);
  errorRate.u = error;
  derivative = Kdgov/derivativeLag*errorRate.y;
  speedControl.u = error;
  speedControl.applied = fsr - derivative;
  fsrn = speedControl.y + derivative;

  // The acceleration control limits the rate at which fsr rises.
  speedRate.u = dw;
  fsra = if Ka*Aset > 0 then fsrBefore + Ka*Blocks.trackTime*(Aset - speedRate.y/accelerationLag) else Blocks.unlimited;

  // The load limiter.
  shield.u = fuel*(1 + dw)^min(Dm, 0);
  temperature.u = shield.y;
  loadControl.u = hottest - temperature.y;
  loadControl.applied = fsr;
  loadLimit = if Kpload + Kiload > 0 then min(loadControl.y, max(1, valve0)) else Vmax;
  fsrt = Blocks.clamp(loadLimit, fsrtBefore - fall, fsrtBefore + rise);
  der(fsrtBefore) = (fsrt - fsrtBefore)/Blocks.trackTime;

  // The valve and the turbine.
  fsr = Blocks.clamp(min(fsrn, min(fsra, fsrt)), Vmin, Vmax);
  der(fsrBefore) = (fsr - fsrBefore)/Blocks.trackTime;
  der(valve) = Blocks.clamp((fsr - valve)/Blocks.nonzero(Tact), Rclose, Ropen);
  fuel = valve*(1 + Flag*dw);
  engine.u = Kturb*(fuel - Wfnl);
  turbine.u = engine.y;
  pm = rating*(turbine.y - max(Dm, 0)*dw);
  annotation (__PlantFit(dyr = "GGOV1", fields = "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact
    Kturb Wfnl Tb Tc Teng Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown"),
    Documentation(info = "<html>
<p>Three controllers each ask for fuel: the speed governor <code>fsrn</code>, the acceleration control <code>fsra</code> and the
load limiter <code>fsrt</code>. The lowest sets the valve. Both integrators track that choice, so a controller takes over
without a jump. The acceleration control lets <code>fsr</code> rise no faster than <code>Ka*(Aset - acceleration)</code>.</p>
<p>The values are on the turbine's rating <code>Trate</code>, and the signals are on the machine's rating <code>Mbase</code>. If
either is zero, the two are taken as equal. A <code>.dyr</code> unit gets <code>Mbase</code> from its rating.</p>
<p>The power controller's set-point, PSS/E's Pmwset, is the power at the start plus the change of <code>pref</code>. With
<code>Rselect</code> = 0 the unit is isochronous, and <code>pref</code> acts only through that controller. Alone and without
<code>pe</code>, the governor takes its own <code>pm</code> as the electrical power.</p>
<p><code>Kpload</code> = <code>Kiload</code> = 0 switches the load limiter off. A zero <code>Tact</code>, <code>Tdgov</code> or
<code>Ta</code> acts as 1 ms. <code>Teng</code> is a Pade approximation of order 4, so the recursive filters can estimate it. A
positive <code>Dm</code> multiplies the speed deviation; OpenIPSL multiplies the speed, which moves the start of the valve.</p>
<p>It is checked against OpenIPSL through the valve's rate limits, with <code>Flag</code> = 0. The load limiter, the
acceleration control, <code>Flag</code> = 1, <code>Dm</code>, <code>Trate</code> and the droop on the valve are checked only
against the transfer function and closed forms.</p>
</html>"));
end GGOV1;
