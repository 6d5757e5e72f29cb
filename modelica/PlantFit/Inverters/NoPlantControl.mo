within PlantFit.Inverters;
model NoPlantControl "No plant control: pref and qref go straight to the inverters"
  extends Interfaces.PlantControl;
equation
  assert(noEvent(abs(voltageStep.y) < Blocks.tiny), "vref changes, but there is no plant control to follow it: use qref");
  dpref = powerStep.y;
  dqext = reactiveStep.y;
end NoPlantControl;
