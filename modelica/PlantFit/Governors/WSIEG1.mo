within PlantFit.Governors;
model WSIEG1 "WECC's IEEE type 1 steam turbine and governor, with dead bands and a valve curve"
  extends BaseClasses.SteamStages;
  parameter Real db1(unit = "pu", min = 0) = 0 "Half-width of the dead band in the speed";
  parameter Real err(unit = "pu", min = 0) = 0 "What is taken off a speed beyond the dead band; zero for db1";
  parameter Real db2(unit = "pu", min = 0) = 0 "Half-width of the valve's backlash";
  parameter Real GV1(unit = "pu", min = 0) = 0 "Valve position at point 1 of the curve";
  parameter Real PGV1(unit = "pu", min = 0) = 0 "Steam flow at point 1 of the curve";
  parameter Real GV2(unit = "pu", min = 0) = 0 "Valve position at point 2 of the curve";
  parameter Real PGV2(unit = "pu", min = 0) = 0 "Steam flow at point 2 of the curve";
  parameter Real GV3(unit = "pu", min = 0) = 0 "Valve position at point 3 of the curve";
  parameter Real PGV3(unit = "pu", min = 0) = 0 "Steam flow at point 3 of the curve";
  parameter Real GV4(unit = "pu", min = 0) = 0 "Valve position at point 4 of the curve";
  parameter Real PGV4(unit = "pu", min = 0) = 0 "Steam flow at point 4 of the curve";
  parameter Real GV5(unit = "pu", min = 0) = 0 "Valve position at point 5 of the curve";
  parameter Real PGV5(unit = "pu", min = 0) = 0 "Steam flow at point 5 of the curve";
  parameter Integer IBLOCK(min = 0, max = 3) = 0
    "Puts a limit that is zero at the valve's start: 1 PMIN, 2 PMAX, 3 both, 0 neither";
  Blocks.Change speed;
  Blocks.Backlash linkage(width = 2*db2, final Ttrack = Blocks.trackTime);
protected
  final parameter Real positions[9](each unit = "pu") = Blocks.risingCurve({GV1, GV2, GV3, GV4, GV5}) "Of the whole curve";
  final parameter Real flows[9](each unit = "pu") = Blocks.risingCurve({PGV1, PGV2, PGV3, PGV4, PGV5}) "Of the whole curve";
  final parameter Real valve0(unit = "pu") = Blocks.interpolate(p0/share, flows, positions) "Valve position at the start";
  final parameter Real low(unit = "pu") = if (IBLOCK == 1 or IBLOCK == 3) and not abs(PMIN) > 0 then valve0 else PMIN "PMIN in use";
  final parameter Real high(unit = "pu") = if IBLOCK >= 2 and not abs(PMAX) > 0 then valve0 else PMAX "PMAX in use";
initial equation
  valve = valve0;
equation
  assert(Blocks.between(valve0, low, high), "WSIEG1 cannot start at rest: the valve position is outside PMIN to PMAX");
  speed.u = if err > 0 and noEvent(abs(dw) > db1) then Blocks.deadZone(dw, -err, err) else Blocks.deadZone(dw, -db1, db1);
  relay.u = K*speed.y;
  linkage.u = Blocks.clamp(valve, low, high);
  servoError = Blocks.interpolate((p0 + plantSlot.dpref)/share, flows, positions) - linkage.y;
  der(valve) = Blocks.nonWindup(servoRate, valve <= low, valve >= high);
  stage1.u = Blocks.interpolate(linkage.y, positions, flows);
  annotation (__PlantFit(dyr = "WSIEG1", fields = "[JBUS] [M] K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8
    db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK"),
    Documentation(info = "<html>
<p><a href=\"modelica://PlantFit.Governors.IEEEG1\">IEEEG1</a> with a dead band in the speed, backlash in the valve, and a curve
from the valve's position to the steam flow.</p>
<p><code>db1</code> is in per unit. Beyond it the governor sees the speed less <code>db1</code>, or less <code>err</code> if
that is not zero, as in OpenIPSL. The curve runs from (0, 0) through the given points to (1, 1), and has a slope of 1 beyond
them. Unused points are zeros, so all zeros give a straight line.</p>
<p>It is checked against a run of OpenIPSL through its limits, without backlash. The backlash is checked only against its closed
form.</p>
</html>"));
end WSIEG1;
