within PlantFit.Wind;
model WTTQA1 "Torque control of a doubly fed turbine, by the speed or by the power"
  extends Interfaces.TorqueControl(w0 = speed0);
  parameter Integer Tflag(min = 0, max = 1) = 1 "1 to regulate the power, 0 the speed";
  parameter Real Kpp(unit = "pu", min = 0) = 3 "Proportional gain";
  parameter Real Kip(unit = "1/s", min = 0) = 0.6 "Integral gain";
  parameter Real Tp(unit = "s", min = 0) = 0.05 "Time constant of the power measurement";
  parameter Real Twref(unit = "s", min = 0) = 60 "Time constant of the speed reference";
  parameter Real Temax(unit = "pu") = 1.2 "Largest torque";
  parameter Real Temin(unit = "pu") = 0 "Smallest torque (order: Temax >= Temin)";
  parameter Real p1(unit = "pu") = 0.2 "First power of the speed curve";
  parameter Real spd1(unit = "pu", min = 0) = 0.58 "Speed at p1; zero for rated speed at any power";
  parameter Real p2(unit = "pu") = 0.4 "Second power of the speed curve";
  parameter Real spd2(unit = "pu", min = 0) = 0.72 "Speed at p2";
  parameter Real p3(unit = "pu") = 0.6 "Third power of the speed curve";
  parameter Real spd3(unit = "pu", min = 0) = 0.86 "Speed at p3";
  parameter Real p4(unit = "pu") = 0.8 "Fourth power of the speed curve";
  parameter Real spd4(unit = "pu", min = 0) = 1 "Speed at p4";
  parameter Real TRATE(unit = "MW", min = 0) = 0 "Rating of the turbines, the base of this model's powers; zero for Mbase";
  parameter Real Mbase(unit = "MVA", min = 0) = 0 "Rating of the unit; needed only with TRATE";
  Blocks.Lag powerSensor(T = Tp);
  Blocks.Lag reference(T = Twref);
  Blocks.LimitedPI regulator(Kp = Kpp, Ki = Kip, low = Temin, high = Temax, x0 = te0, frozen = dip > 0.5);
protected
  final parameter Real rating(unit = "pu") = if TRATE > 0 and Mbase > 0 then TRATE/Mbase else 1 "TRATE on the unit's base";
  parameter Real speed0(unit = "pu", fixed = false, start = 1) "The speed curve at the start";
  final parameter Real te0(unit = "pu") = pref0/(rating*w0) "Torque at the start";
initial equation
  speed0 = if spd1 > 0 then Blocks.interpolate(p0/rating, {p1, p2, p3, p4}, {spd1, spd2, spd3, spd4}) else 1;
equation
  assert(TRATE <= 0 or Mbase > 0, "WTTQA1 has a rating TRATE, so it needs the unit's rating Mbase too");
  assert(Blocks.between(te0, Temin, Temax), "WTTQA1 cannot start at rest: the torque is outside Temin to Temax");
  powerSensor.u = pe/rating;
  reference.u = if spd1 > 0 then Blocks.interpolate(powerSensor.y, {p1, p2, p3, p4}, {spd1, spd2, spd3, spd4}) else 1;
  wref = reference.y;
  regulator.u = if Tflag == 1 then ((p0 + dplant)/rating - powerSensor.y)/wg else wg - wref;
  dpref = rating*regulator.y*wg - pref0;
  annotation (__PlantFit(dyr = "WTTQA1 WTTQAU1", slot = "torque",
    fields = "Tflag Kpp Kip Tp Twref Temax Temin p1 spd1 p2 spd2 p3 spd3 p4 spd4 TRATE"),
    Documentation(info = "<html>
<p>The turbine starts at the speed that the curve gives for its power. The integrator is frozen while the electrical control
sees a dip.</p>
<p>It is checked against ANDES, with the sign of that tool's error reversed: here an overspeed raises the torque.</p>
</html>"));
end WTTQA1;
