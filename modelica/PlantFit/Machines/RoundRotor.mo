within PlantFit.Machines;
partial model RoundRotor "PSS/E's round-rotor machine, but for the shape of its saturation"
  extends BaseClasses.SaturatingFlux;
  parameter Real Tpq0(unit = "s", min = 0) = 0.9 "q-axis open-circuit transient time constant T'q0 (order: Tpq0 > Tppq0)";
  parameter Real Xpq(unit = "pu", min = 0) = 0.6 "q-axis transient reactance X'q (order: Xq >= Xpq >= Xppd)";
  Real epd(unit = "pu") "Transient d-axis voltage";
  Real psikq(unit = "pu") "Flux of the q-axis damper";
protected
  final parameter Real kq(unit = "1") = (Xppd - Xl)/(Xpq - Xl) "Share of epd in ed";
  Real damperq(unit = "pu") "Voltage that drives the q-axis damper";
initial equation
  epd = ed0 - (Xpq - Xppd)*iq0;
  psikq = ed0 + (Xppd - Xl)*iq0;
equation
  assert(Xpq > Xl, "The machine's Xpq must be greater than its Xl");
  ed = kq*epd + (1 - kq)*psikq;
  damperq = epd - psikq + (Xpq - Xl)*iq;
  der(psikq) = damperq/Blocks.nonzero(Tppq0);
  der(epd) = ((Xq - Xpq)*(iq - (1 - kq)/(Xpq - Xl)*damperq) - epd - isatq)/Blocks.nonzero(Tpq0);
end RoundRotor;
