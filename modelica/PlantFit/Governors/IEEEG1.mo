within PlantFit.Governors;
model IEEEG1 "IEEE type 1 steam turbine and governor"
  extends BaseClasses.SteamStages;
protected
  final parameter Real valve0(unit = "pu") = p0/share "Valve position at the start";
initial equation
  valve = valve0;
equation
  assert(Blocks.between(valve0, PMIN, PMAX),
    "IEEEG1 cannot start at rest: the power over K1 + K3 + K5 + K7 is outside PMIN to PMAX");
  relay.u = K*(dw - dw0);
  servoError = valve0 + plantSlot.dpref/share - valve;
  der(valve) = Blocks.nonWindup(servoRate, valve <= PMIN, valve >= PMAX);
  stage1.u = Blocks.clamp(valve, PMIN, PMAX);
  annotation (__PlantFit(dyr = "IEEEG1",
    fields = "[JBUS] [M] K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"),
    Documentation(info = "<html>
<p>A servo with limits on its rate and its position feeds up to four turbine stages. It is checked against a trace of
OpenIPSL.</p>
</html>"));
end IEEEG1;
