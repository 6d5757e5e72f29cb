within PlantFit.Governors.BaseClasses;
partial model SteamStages "The servo and the four turbine stages that IEEEG1 and WSIEG1 share"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real K(unit = "pu") = 20 "Gain: one over the droop";
  parameter Real T1(unit = "s", min = 0) = 0.15 "Governor lag time constant";
  parameter Real T2(unit = "s") = 0 "Governor lead time constant";
  parameter Real T3(unit = "s", min = 0) = 0.2 "Servo time constant";
  parameter Real UO(unit = "pu/s", min = 0) = 0.1 "Fastest opening of the valve";
  parameter Real UC(unit = "pu/s", max = 0) = -0.1 "Fastest closing of the valve; negative";
  parameter Real PMAX(unit = "pu") = 1 "Upper valve limit";
  parameter Real PMIN(unit = "pu") = 0 "Lower valve limit (order: PMAX >= PMIN)";
  parameter Real T4(unit = "s", min = 0) = 0.25 "Steam chest time constant";
  parameter Real K1(unit = "1") = 0.25 "Share of the first stage on this shaft";
  parameter Real K2(unit = "1") = 0 "Share of the first stage on the second shaft";
  parameter Real T5(unit = "s", min = 0) = 7.5 "Reheater time constant";
  parameter Real K3(unit = "1") = 0.25 "Share of the second stage on this shaft";
  parameter Real K4(unit = "1") = 0 "Share of the second stage on the second shaft";
  parameter Real T6(unit = "s", min = 0) = 0.4 "Crossover or second reheater time constant";
  parameter Real K5(unit = "1") = 0.5 "Share of the third stage on this shaft";
  parameter Real K6(unit = "1") = 0 "Share of the third stage on the second shaft";
  parameter Real T7(unit = "s", min = 0) = 0 "Last crossover time constant";
  parameter Real K7(unit = "1") = 0 "Share of the fourth stage on this shaft";
  parameter Real K8(unit = "1") = 0 "Share of the fourth stage on the second shaft";
  output Real pm2(unit = "pu") "Mechanical power of a cross-compound unit's second shaft";
  Blocks.LeadLag relay(Tlead = T2, Tlag = T1);
  Real valve(unit = "pu") "Valve position";
  Blocks.Lag stage1(T = T4);
  Blocks.Lag stage2(T = T5);
  Blocks.Lag stage3(T = T6);
  Blocks.Lag stage4(T = T7);
protected
  final parameter Real share(unit = "1") = K1 + K3 + K5 + K7 "Of this shaft in the power";
  Real servoError(unit = "pu") "The valve's reference less its position; each governor gives it";
  Real servoRate(unit = "pu/s") "Of the valve, while it is within its limits";
equation
  servoRate = Blocks.clamp((servoError - relay.y)/Blocks.nonzero(T3), UC, UO);
  stage2.u = stage1.y;
  stage3.u = stage2.y;
  stage4.u = stage3.y;
  pm = K1*stage1.y + K3*stage2.y + K5*stage3.y + K7*stage4.y;
  pm2 = K2*stage1.y + K4*stage2.y + K6*stage3.y + K8*stage4.y;
  annotation (Documentation(info = "<html>
<p><code>pm</code> sums the odd shares. The even ones give the output <code>pm2</code>, a second shaft that no plant uses.
<code>T1</code> = 0 bypasses the lead <code>T2</code> too, and <code>T3</code> = 0 acts as 1 ms.</p>
</html>"));
end SteamStages;
