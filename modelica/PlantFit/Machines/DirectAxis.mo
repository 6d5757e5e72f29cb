within PlantFit.Machines;
partial model DirectAxis "The field and the d-axis damper of GENROU, GENSAL and their kin"
  extends BaseClasses.Rotor;
  Real epq(unit = "pu") "Transient q-axis voltage";
  Real psikd(unit = "pu") "Flux of the d-axis damper";
  Real isat(unit = "pu") "Field current that saturation takes";
protected
  final parameter Real kd(unit = "1") = (Xppd - Xl)/(Xpd - Xl) "Share of epq in eq";
  final parameter Real epq0(unit = "pu") = eq0 + (Xpd - Xppd)*id0 "epq at the start";
  Real damperd(unit = "pu") "Voltage that drives the d-axis damper";
initial equation
  epq = epq0;
  psikd = epq0 - (Xpd - Xl)*id0;
equation
  assert(Xpd > Xl, "The machine's Xpd must be greater than its Xl");
  eq = kd*epq + (1 - kd)*psikd;
  damperd = epq - psikd - (Xpd - Xl)*id;
  ifd = epq + (Xd - Xpd)*(id + (1 - kd)/(Xpd - Xl)*damperd) + isat;
  der(epq) = (efd - ifd)/Blocks.nonzero(Tpd0);
  der(psikd) = damperd/Blocks.nonzero(Tppd0);
end DirectAxis;
