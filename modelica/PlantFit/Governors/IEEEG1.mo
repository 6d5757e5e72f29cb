within PlantFit.Governors;
model IEEEG1 "IEEE type 1 steam turbine and governor"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real K(unit = "pu") = 20 "Gain: one over the droop";
  parameter Real T1(unit = "s", min = 0) = 0.15 "Governor lag time constant";
  parameter Real T2(unit = "s") = 0 "Governor lead time constant";
  parameter Real T3(unit = "s", min = 0) = 0.2 "Servo time constant";
  parameter Real UO(unit = "pu/s", min = 0) = 0.1 "Fastest opening of the valve";
  parameter Real UC(unit = "pu/s", max = 0) = -0.1 "Fastest closing of the valve; negative";
  parameter Real PMAX(unit = "pu") = 1 "Upper valve limit";
  parameter Real PMIN(unit = "pu") = 0 "Lower valve limit";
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
  final parameter Real valve0(unit = "pu") = p0/(K1 + K3 + K5 + K7) "Valve position at the start";
initial equation
  valve = valve0;
equation
  assert(Blocks.between(valve0, PMIN, PMAX),
    "IEEEG1 cannot start at rest: the power over K1 + K3 + K5 + K7 is outside PMIN to PMAX");
  relay.u = K*(dw - dw0);
  der(valve) = Blocks.nonWindup(
    Blocks.clamp((valve0 + plantSlot.dpref/(K1 + K3 + K5 + K7) - relay.y - valve)/Blocks.nonzero(T3), UC, UO),
    valve <= PMIN, valve >= PMAX);
  stage1.u = Blocks.clamp(valve, PMIN, PMAX);
  stage2.u = stage1.y;
  stage3.u = stage2.y;
  stage4.u = stage3.y;
  pm = K1*stage1.y + K3*stage2.y + K5*stage3.y + K7*stage4.y;
  pm2 = K2*stage1.y + K4*stage2.y + K6*stage3.y + K8*stage4.y;
  annotation (__PlantFit(dyr = "IEEEG1",
    fields = "[JBUS] [M] K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"));
end IEEEG1;
