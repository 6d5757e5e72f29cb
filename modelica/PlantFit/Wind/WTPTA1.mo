within PlantFit.Wind;
model WTPTA1 "Pitch control, by the speed and by the power order"
  extends Interfaces.PitchControl;
  parameter Real Kiw(unit = "deg/s", min = 0) = 25 "Integral gain of the speed regulator";
  parameter Real Kpw(unit = "deg", min = 0) = 150 "Proportional gain of the speed regulator";
  parameter Real Kic(unit = "deg/s", min = 0) = 30 "Integral gain of the compensation";
  parameter Real Kpc(unit = "deg", min = 0) = 3 "Proportional gain of the compensation";
  parameter Real Kcc(unit = "pu") = 0 "Gain from the power error to the speed regulator";
  parameter Real Tp(unit = "s", min = 0) = 0.3 "Time constant of the blades";
  parameter Real TetaMax(unit = "deg") = 27 "Largest pitch angle";
  parameter Real TetaMin(unit = "deg") = 0 "Smallest pitch angle (order: TetaMax >= TetaMin)";
  parameter Real RTetaMax(unit = "deg/s") = 10 "Fastest rise of the pitch angle; zero for no limit";
  parameter Real RTetaMin(unit = "deg/s") = -10 "Fastest fall of the pitch angle; zero for no limit";
  Blocks.PID regulator(Kp = Kpw, Ki = Kiw, low = TetaMin, high = TetaMax, y0 = pitch0);
  Blocks.PID compensation(Kp = Kpc, Ki = Kic, low = min(TetaMin, 0), high = TetaMax);
  Real blades(unit = "deg") "State of the pitch angle";
initial equation
  blades = pitch0;
equation
  assert(Blocks.between(pitch0, TetaMin, TetaMax), "WTPTA1 cannot start at rest: the pitch angle is outside TetaMin to TetaMax");
  regulator.u = overspeed + Kcc*overpower;
  compensation.u = overpower;
  der(blades) = Blocks.nonWindup(Blocks.clamp((regulator.y + compensation.y - blades)/Blocks.nonzero(Tp),
    -Blocks.limitOrNone(RTetaMin), Blocks.limitOrNone(RTetaMax)), blades <= TetaMin, blades >= TetaMax);
  theta = Blocks.clamp(blades, TetaMin, TetaMax);
  annotation (__PlantFit(dyr = "WTPTA1 WTPTAU1", slot = "pitch",
    fields = "Kiw Kpw Kic Kpc Kcc Tp TetaMax TetaMin RTetaMax RTetaMin"),
    Documentation(info = "<html>
<p>The pitch acts on the power only through a rotor and a drive train, so a plant needs all three. <code>Tp</code> = 0 acts
as 1 ms.</p>
<p>It is checked against ANDES, but for the compensation, which is checked only against its transfer function.</p>
</html>"));
end WTPTA1;
