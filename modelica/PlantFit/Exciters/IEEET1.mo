within PlantFit.Exciters;
model IEEET1 "IEEE type 1 excitation system of 1968: a rotating exciter with rate feedback"
  extends Interfaces.Exciter;
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real KA(unit = "pu", min = 0) = 50 "Regulator gain";
  parameter Real TA(unit = "s", min = 0) = 0.05 "Regulator time constant";
  parameter Real VRMAX(unit = "pu") = 7 "Upper regulator limit; zero to take both limits from the ceiling E2";
  parameter Real VRMIN(unit = "pu") = -7 "Lower regulator limit";
  parameter Real KE(unit = "pu") = 1 "Exciter constant; zero to have it set for a self-excited start";
  parameter Real TE(unit = "s", min = 0) = 0.55 "Exciter time constant";
  parameter Real KF(unit = "s") = 0.06 "Rate feedback gain";
  parameter Real TF(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  parameter Real E1(unit = "pu", min = 0) = 2.85 "First field voltage of the saturation curve";
  parameter Real SE1(unit = "1", min = 0) = 0.3 "Saturation at E1";
  parameter Real E2(unit = "pu", min = 0) = 3.8 "Second field voltage of the saturation curve";
  parameter Real SE2(unit = "1", min = 0) = 0.6 "Saturation at E2";
  Blocks.Lag sensor(T = TR);
  Blocks.Washout feedback(T = TF);
  Blocks.LimitedLag regulator(T = TA, low = low, high = high);
protected
  final parameter Real high(unit = "pu") = if abs(VRMAX) > 0 then VRMAX else (SE2 + max(KE, 0))*E2 "VRMAX in use";
  final parameter Real low(unit = "pu") = if abs(VRMAX) > 0 then VRMIN else -high "VRMIN in use";
  final parameter Real saturation0(unit = "pu") = Blocks.quadraticSaturation(efd0, E1, SE1, E2, SE2)
    "What saturation takes at the start";
  final parameter Real ke(unit = "pu") = if abs(KE) > 0 then KE else (high/10 - saturation0)/efd0 "KE in use";
  final parameter Real vr0(unit = "pu") = ke*efd0 + saturation0 "Regulator output at the start";
initial equation
  efd = efd0;
equation
  assert(Blocks.between(vr0, low, high),
    "IEEET1 cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  sensor.u = vt;
  feedback.u = efd;
  regulator.u = vr0 + KA*(setpoint - sensor.y - (if TF > 0 then KF/TF*feedback.y else 0));
  der(efd) = (regulator.y - ke*efd - Blocks.quadraticSaturation(efd, E1, SE1, E2, SE2))/Blocks.nonzero(TE);
end IEEET1;
