within PlantFit.Exciters.BaseClasses;
partial model CompoundSource "A rectifier that is fed from the machine's voltage and current"
  extends Interfaces.CurrentExciter;
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real KP(unit = "pu", min = 0) = 6.15 "Gain of the potential circuit";
  parameter Real KI(unit = "pu") = 0 "Gain of the current circuit";
  parameter Real KC(unit = "pu", min = 0) = 0.1 "Rectifier loading factor";
  parameter Real XL(unit = "pu", min = 0) = 0 "Reactance of the potential source";
  parameter Real THETAP(unit = "deg") = 0 "Phase angle of the potential circuit";
  parameter Real VBMAX(unit = "pu") = 8 "Largest voltage of the source";
  Blocks.Lag sensor(T = TR);
  Real ve(unit = "pu") "Source voltage without load";
  Real vb(unit = "pu") "Voltage that the rectifier has to give; 1 if KP and KI are zero";
protected
  final parameter Real kpr(unit = "pu") = KP*cos(THETAP*Blocks.pi/180) "Real part of the potential circuit's gain";
  final parameter Real kpi(unit = "pu") = KP*sin(THETAP*Blocks.pi/180) "Its imaginary part";
  parameter Real vb0(unit = "pu", fixed = false, start = 1) "vb at the start";
initial equation
  vb0 = vb;
equation
  assert(vb0 > 0, "The exciter cannot start at rest: its source gives no voltage with these KP, KI, KC and VBMAX");
  sensor.u = vt;
  // |kp vt + j (KI + kp XL) (ip - j iq)|, with the complex gain kp
  ve = sqrt((kpr*vt + (KI + kpr*XL)*iq - kpi*XL*ip)^2 + (kpi*vt + (KI + kpr*XL)*ip + kpi*XL*iq)^2);
  vb = if abs(KP) + abs(KI) > 0 then min(Blocks.rectified(ve, KC*ifd), VBMAX) else 1;
  annotation (Documentation(info = "<html>
<p>The source gives |KP e^(j THETAP) (vt + j XL it) + j KI it|, less the rectifier's drop. If the exciter runs alone, give
<code>ifd</code> for <code>KC</code> to act, and <code>pe</code> and <code>qe</code> for <code>KI</code> and
<code>XL</code>.</p>
</html>"));
end CompoundSource;
