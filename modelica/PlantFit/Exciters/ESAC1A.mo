within PlantFit.Exciters;
model ESAC1A "IEEE type AC1A excitation system: an alternator with diodes"
  extends BaseClasses.ACSystem(va0 = vfe0, amplifier(low = VAMIN, high = VAMAX));
  parameter Real VAMAX(unit = "pu") = 14.5 "Upper amplifier limit";
  parameter Real VAMIN(unit = "pu") = -14.5 "Lower amplifier limit (order: VAMAX >= VAMIN)";
equation
  assert(Blocks.between(va0, VAMIN, VAMAX),
    "ESAC1A cannot start at rest: the field voltage needs an amplifier output outside VAMIN to VAMAX");
  assert(Blocks.between(vfe0, VRMIN, VRMAX),
    "ESAC1A cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  vr = Blocks.clamp(amplifier.y, VRMIN, VRMAX);
  annotation (__PlantFit(dyr = "ESAC1A", fields = "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN"),
    Documentation(info = "<html>
<p>It adds a second, plain limit after the amplifier of <a href=\"modelica://PlantFit.Exciters.EXAC1\">EXAC1</a>.</p>
<p>It is checked against a trace of PSS/E, and against ANDES.</p>
</html>"));
end ESAC1A;
