within PlantFit.Machines.BaseClasses;
partial model SaturatingFlux "A machine in which the subtransient flux saturates both axes"
  extends DirectAxis(final xq = Xppd, final xq0 = Xppd + (Xq - Xppd)/(1 + saturation0*(Xq - Xl)/(Xd - Xl)),
    final efd0 = eq0*(1 + saturation0) + (Xd - Xppd)*id0);
  parameter Real saturation0(unit = "1") "Saturation at the start; each machine computes it from flux0";
  Real flux(unit = "pu") "Subtransient flux";
  Real saturation(unit = "1") "Saturation at that flux";
protected
  final parameter Real flux0(unit = "pu") = sqrt((V0^2 + Ra*P0 + Xppd*Q0)^2 + (Xppd*P0 - Ra*Q0)^2)/V0
    "flux at the start";
  Real isatq(unit = "pu") "q-axis current that saturation takes";
equation
  flux = sqrt(ed^2 + eq^2);
  isat = saturation*eq;
  isatq = saturation*(Xq - Xl)/(Xd - Xl)*ed;
end SaturatingFlux;
