within PlantFit.Exciters.BaseClasses;
partial model DCExciter "A commutator exciter and its regulator's values, with PSS/E's rules for a zero KE or VRMAX"
  extends Interfaces.Exciter;
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real KA(unit = "pu", min = 0) = 50 "Regulator gain";
  parameter Real TA(unit = "s", min = 0) = 0.05 "Regulator time constant";
  parameter Real VRMAX(unit = "pu") = 7 "Upper regulator limit; zero to take both limits from the ceiling E2";
  parameter Real VRMIN(unit = "pu") = -7 "Lower regulator limit (order: VRMAX >= VRMIN)";
  parameter Real KF(unit = "s") = 0.06 "Rate feedback gain";
  extends RotatingExciter;
protected
  final parameter Real high(unit = "pu") = if abs(VRMAX) > 0 then VRMAX else (SE2 + max(KE, 0))*E2 "VRMAX in use";
  final parameter Real low(unit = "pu") = if abs(VRMAX) > 0 then VRMIN else -high "VRMIN in use";
  final parameter Real saturation0(unit = "pu") = Blocks.quadraticSaturation(efd0, E1, SE1, E2, SE2)
    "What saturation takes at the start";
  final parameter Real ke(unit = "pu") = if abs(KE) > 0 then KE else (high/10 - saturation0)/efd0
    "KE in use; for zero, that of a self-excited start with the regulator at a tenth of its limit";
  final parameter Real vr0(unit = "pu") = ke*efd0 + saturation0 "Regulator output at the start";
  Real vfe(unit = "pu") "The regulator output that would hold the present field voltage";
initial equation
  efd = efd0;
equation
  vfe = ke*efd + Blocks.quadraticSaturation(efd, E1, SE1, E2, SE2);
  annotation (Documentation(info = "<html>
<p><code>VRMAX</code> = 0 sets the regulator's limits to ±(<code>SE2</code> + <code>KE</code>) <code>E2</code>, without
<code>KE</code> if that is negative. <code>KE</code> = 0 sets <code>KE</code> so that the regulator starts at a tenth of its
upper limit. <code>TE</code> = 0 acts as 1 ms.</p>
</html>"));
end DCExciter;
