within PlantFit.Wind;
model WTDTA1 "A drive train of two masses, or of one"
  extends Interfaces.DriveTrain;
  parameter Real H(unit = "s", min = 0) = 5 "Inertia constant of turbine and generator together";
  parameter Real DAMP(unit = "pu") = 0 "Damping of the generator";
  parameter Real Htfrac(unit = "1", min = 0, max = 1) = 0.9 "The turbine's fraction of H; zero for one mass";
  parameter Real Freq1(unit = "Hz", min = 0) = 1.8 "Torsional frequency; zero for one mass";
  parameter Real Dshaft(unit = "pu") = 1.5 "Damping of the shaft";
  Real slip(unit = "pu") "Turbine speed, less the generator's";
  Real spring(unit = "pu") "Torque of the shaft's twist";
protected
  final parameter Boolean twoMasses = Htfrac > 0 and Htfrac < 1 and Freq1 > 0 "Whether the shaft twists";
  final parameter Real Ht(unit = "s") = H*(if twoMasses then Htfrac else 0.5) "Inertia constant of the turbine";
  final parameter Real stiffness(unit = "1/s") = 2*Ht*(H - Ht)/H*(2*Blocks.pi*Freq1)^2 "Rate of the spring, per unit of slip";
  Real braking(unit = "pu") "Torque that brakes the generator";
  Real shaft(unit = "pu") "Torque that the shaft carries";
  Real acceleration(unit = "1/s") "Of the generator";
initial equation
  wg = w0;
  slip = 0;
  spring = p0/w0;
equation
  assert(H > 0, "WTDTA1 needs an inertia constant H above zero");
  wt = wg + slip;
  braking = pe/wg + DAMP*(wg - w0);
  shaft = spring + Dshaft*slip;
  acceleration = if twoMasses then (shaft - braking)/(2*(H - Ht)) else (pm/wg - braking)/(2*H);
  der(wg) = acceleration;
  der(slip) = if twoMasses then (pm/wt - shaft)/(2*Ht) - acceleration else 0;
  der(spring) = stiffness*slip;
  annotation (__PlantFit(dyr = "WTDTA1 WTDTAU1", slot = "drivetrain", fields = "H DAMP Htfrac Freq1 Dshaft"),
    Documentation(info = "<html>
<p>The shaft's stiffness is that which makes the two masses swing at <code>Freq1</code>. <code>DAMP</code> acts on the change
of speed since the start.</p>
<p>It is checked against ANDES.</p>
</html>"));
end WTDTA1;
