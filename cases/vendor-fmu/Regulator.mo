model Regulator "A PI voltage regulator and its exciter, on a generator at open circuit"
  parameter Real Kp(unit = "1") = 20 "Proportional gain";
  parameter Real Ti(unit = "s") = 4 "Integral time";
  parameter Real Te(unit = "s") = 0.15 "Exciter time constant";
  parameter Real Vmax(unit = "pu") = 4 "Ceiling of the regulator";
  parameter Real Tdo(unit = "s") = 6 "Open-circuit time constant of the generator";
  input Real Vstep(unit = "pu", start = 0) "Change of the voltage reference";
  output Real Vt(unit = "pu", start = 1, fixed = true) "Terminal voltage";
  output Real Efd(unit = "pu", start = 1, fixed = true) "Field voltage";
protected
  Real integral(start = 1, fixed = true) "Follows the limited output, so that it cannot wind up";
  Real command = min(max(Kp*(1 + Vstep - Vt) + integral, -Vmax), Vmax);
equation
  Ti*der(integral) = command - integral;
  Te*der(Efd) = command - Efd;
  Tdo*der(Vt) = Efd - Vt;
end Regulator;
