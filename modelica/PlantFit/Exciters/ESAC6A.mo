within PlantFit.Exciters;
model ESAC6A "IEEE type AC6A excitation system: an alternator with diodes, whose regulator is fed from the terminals"
  extends BaseClasses.ACExciter(KA = 536, TB = 0.2, TC = 0.9, VRMAX = 44, VRMIN = -36);
  parameter Real TA(unit = "s", min = 0) = 15 "Lag time constant of the regulator";
  parameter Real TK(unit = "s", min = 0) = 3 "Lead time constant of the regulator";
  parameter Real VAMAX(unit = "pu") = 75 "Upper amplifier limit";
  parameter Real VAMIN(unit = "pu") = -75 "Lower amplifier limit (order: VAMAX >= VAMIN)";
  parameter Real VFELIM(unit = "pu") = 19 "Field current of the alternator at which the limiter starts";
  parameter Real KH(unit = "pu", min = 0) = 92 "Gain of the field current limiter";
  parameter Real VHMAX(unit = "pu", min = 0) = 75 "Largest output of the limiter";
  parameter Real TH(unit = "s", min = 0) = 0.08 "Lag time constant of the limiter";
  parameter Real TJ(unit = "s", min = 0) = 0.02 "Lead time constant of the limiter";
  Blocks.LeadLag regulator(Tlead = TK, Tlag = TA);
  Blocks.LeadLag limiter(Tlead = TJ, Tlag = TH);
  Real va(unit = "pu") "Amplifier output";
protected
  final parameter Real va0(unit = "pu") = vfe0 + Blocks.clamp(KH*(vfe0 - VFELIM), 0, VHMAX) "va at the start";
equation
  assert(Blocks.between(va0, VAMIN, VAMAX),
    "ESAC6A cannot start at rest: the field voltage needs an amplifier output outside VAMIN to VAMAX");
  assert(Blocks.between(vfe0/vt0, VRMIN, VRMAX),
    "ESAC6A cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  regulator.u = setpoint - sensor.y;
  compensator.u = regulator.y;
  va = Blocks.clamp(va0 + KA*compensator.y, VAMIN, VAMAX);
  limiter.u = Blocks.clamp(KH*(vfe - VFELIM), 0, VHMAX);
  vr = Blocks.clamp(va - limiter.y, vt*VRMIN, vt*VRMAX);
  annotation (__PlantFit(dyr = "ESAC6A",
    fields = "TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>The limits <code>VAMAX</code> and <code>VAMIN</code> clip the output of the lead-lags, and do not hold their states.</p>
<p>No trace of another tool was at hand. It is checked only against its transfer function, and its limits against closed
forms.</p>
</html>"));
end ESAC6A;
