within PlantFit.Exciters;
model ESDC1A "IEEE type DC1A excitation system: a commutator exciter"
  extends BaseClasses.DCSystem(busFed = false, unipolar = true);
  annotation (__PlantFit(dyr = "ESDC1A", fields = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 [SWITCH] E1 SE1 E2 SE2"));
end ESDC1A;
