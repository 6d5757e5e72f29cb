within PlantFit.Machines;
partial model RoundRotor "PSS/E's round-rotor machine, but for the shape of its saturation"
  extends DirectAxis(final xq = Xppd, final xq0 = Xppd + (Xq - Xppd)/(1 + saturation0*(Xq - Xl)/(Xd - Xl)),
    final efd0 = eq0*(1 + saturation0) + (Xd - Xppd)*id0);
  parameter Real Tpq0(unit = "s", min = 0) = 0.9 "q-axis open-circuit transient time constant T'q0";
  parameter Real Xpq(unit = "pu", min = 0) = 0.6 "q-axis transient reactance X'q";
  parameter Real saturation0(unit = "1") "Saturation at the start; each machine computes it from flux0";
  Real epd(unit = "pu") "Transient d-axis voltage";
  Real psikq(unit = "pu") "Flux of the q-axis damper";
  Real flux(unit = "pu") "Subtransient flux";
  Real saturation(unit = "1") "Saturation at that flux";
protected
  final parameter Real kq(unit = "1") = (Xppd - Xl)/(Xpq - Xl) "Share of epd in ed";
  final parameter Real flux0(unit = "pu") = sqrt((V0^2 + Ra*P0 + Xppd*Q0)^2 + (Xppd*P0 - Ra*Q0)^2)/V0
    "flux at the start";
  Real damperq(unit = "pu") "Voltage that drives the q-axis damper";
initial equation
  epd = ed0 - (Xpq - Xppd)*iq0;
  psikq = ed0 + (Xppd - Xl)*iq0;
equation
  assert(Xpq > Xl, "The machine's Xpq must be greater than its Xl");
  ed = kq*epd + (1 - kq)*psikq;
  flux = sqrt(ed^2 + eq^2);
  isat = saturation*eq;
  damperq = epd - psikq + (Xpq - Xl)*iq;
  der(psikq) = damperq/Blocks.nonzero(Tppq0);
  der(epd) = ((Xq - Xpq)*(iq - (1 - kq)/(Xpq - Xl)*damperq) - epd - saturation*(Xq - Xl)/(Xd - Xl)*ed)
    /Blocks.nonzero(Tpq0);
end RoundRotor;
