within PlantFit.Governors;
model TGOV1 "Steam turbine and governor"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real R(unit = "pu", min = 0) = 0.05 "Droop";
  parameter Real T1(unit = "s", min = 0) = 0.5 "Valve time constant";
  parameter Real VMAX(unit = "pu") = 1 "Upper valve limit";
  parameter Real VMIN(unit = "pu") = 0 "Lower valve limit (order: VMAX >= VMIN)";
  parameter Real T2(unit = "s") = 2.1 "Lead time constant: T3 times the high-pressure share";
  parameter Real T3(unit = "s", min = 0) = 7.2 "Reheater time constant";
  parameter Real Dt(unit = "pu") = 0 "Turbine damping";
  Blocks.LimitedLag valve(T = T1, low = VMIN, high = VMAX);
  Blocks.LeadLag turbine(Tlead = T2, Tlag = T3);
protected
  final parameter Real valve0(unit = "pu") = p0 + Dt*dw0 "Valve position at the start";
equation
  assert(Blocks.between(valve0, VMIN, VMAX), "TGOV1 cannot start at rest: the valve position is outside VMIN to VMAX");
  valve.u = valve0 + plantSlot.dpref - (dw - dw0)/R;
  turbine.u = valve.y;
  pm = turbine.y - Dt*dw;
  annotation (__PlantFit(dyr = "TGOV1", fields = "R T1 VMAX VMIN T2 T3 Dt"),
    Documentation(info = "<html>
<p>A valve with a non-windup limit feeds a reheat turbine, whose high-pressure stage gives the fraction <code>T2/T3</code> of
the power.</p>
<p>It is checked against traces of PSS/E and of the IEEE 39-bus system.</p>
</html>"));
end TGOV1;
