within PlantFit.Governors;
model GAST "Gas turbine and governor, with a load limit on the exhaust temperature"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real R(unit = "pu", min = 0) = 0.05 "Droop";
  parameter Real T1(unit = "s", min = 0) = 0.4 "Fuel valve time constant";
  parameter Real T2(unit = "s", min = 0) = 0.1 "Fuel system time constant";
  parameter Real T3(unit = "s", min = 0) = 3 "Exhaust temperature time constant";
  parameter Real AT(unit = "pu") = 1 "Load limit at the ambient temperature";
  parameter Real KT(unit = "pu", min = 0) = 2 "Gain of the temperature limiter";
  parameter Real VMAX(unit = "pu") = 1 "Upper valve limit";
  parameter Real VMIN(unit = "pu") = 0 "Lower valve limit (order: VMAX >= VMIN)";
  parameter Real Dturb(unit = "pu") = 0 "Turbine damping";
  Blocks.LimitedLag valve(T = T1, low = VMIN, high = VMAX);
  Blocks.Lag fuel(T = T2);
  Real exhaust(unit = "pu") "Load as the exhaust temperature shows it";
protected
  final parameter Real valve0(unit = "pu") = p0 + Dturb*dw0 "Valve position at the start";
initial equation
  exhaust = valve0;
equation
  assert(Blocks.between(valve0, VMIN, VMAX), "GAST cannot start at rest: the power is outside VMIN to VMAX");
  assert(valve0 <= AT + Blocks.tiny, "GAST cannot start at rest: the power is above AT, the load limit");
  valve.u = min(valve0 + plantSlot.dpref - (dw - dw0)/R, AT + KT*(AT - exhaust));
  fuel.u = valve.y;
  der(exhaust) = (fuel.y - exhaust)/Blocks.nonzero(T3);
  pm = fuel.y - Dturb*dw;
  annotation (__PlantFit(dyr = "GAST", fields = "R T1 T2 T3 AT KT VMAX VMIN Dturb"),
    Documentation(info = "<html>
<p>The lower of the speed governor and the load limit sets the fuel valve. <code>T3</code> = 0 acts as 1 ms.</p>
<p>It is checked against a trace of PSS/E.</p>
</html>"));
end GAST;
