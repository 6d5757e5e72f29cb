within PlantFit.Governors;
model IEESGO "IEEE standard turbine and governor of 1973"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real T1(unit = "s", min = 0) = 0.2 "Controller lag time constant";
  parameter Real T2(unit = "s") = 0 "Controller lead time constant";
  parameter Real T3(unit = "s", min = 0) = 0.3 "Governor lag time constant";
  parameter Real T4(unit = "s", min = 0) = 0.25 "Steam chest time constant";
  parameter Real T5(unit = "s", min = 0) = 7.5 "Reheater time constant";
  parameter Real T6(unit = "s", min = 0) = 0.4 "Crossover time constant";
  parameter Real K1(unit = "pu") = 20 "Gain: one over the droop";
  parameter Real K2(unit = "1") = 0.7 "Share of the power that comes after the reheater";
  parameter Real K3(unit = "1") = 0.6 "Share of that which comes after the crossover";
  parameter Real PMAX(unit = "pu") = 1 "Upper power limit";
  parameter Real PMIN(unit = "pu") = 0 "Lower power limit (order: PMAX >= PMIN)";
  // The lead goes with whichever lag is not zero.
  Blocks.Lag relay(T = min(T1, T3));
  Blocks.LeadLag servo(Tlead = T2, Tlag = max(T1, T3));
  Blocks.Lag chest(T = T4);
  Blocks.Lag reheater(T = T5);
  Blocks.Lag crossover(T = T6);
equation
  assert(Blocks.between(p0, PMIN, PMAX), "IEESGO cannot start at rest: the power is outside PMIN to PMAX");
  relay.u = K1*(dw - dw0);
  servo.u = relay.y;
  chest.u = Blocks.clamp(p0 + plantSlot.dpref - servo.y, PMIN, PMAX);
  reheater.u = chest.y;
  crossover.u = reheater.y;
  pm = (1 - K2)*chest.y + K2*((1 - K3)*reheater.y + K3*crossover.y);
  annotation (__PlantFit(dyr = "IEESGO", fields = "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN"),
    Documentation(info = "<html>
<p>The limits act on the power order. The lead <code>T2</code> acts unless <code>T1</code> and <code>T3</code> are both
zero.</p>
<p>No trace of another simulator is at hand, so it is checked only against its transfer function and the closed forms of its
limits.</p>
</html>"));
end IEESGO;
