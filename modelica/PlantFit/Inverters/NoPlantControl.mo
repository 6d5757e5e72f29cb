within PlantFit.Inverters;
model NoPlantControl "No plant control: pref and qref go straight to the inverters"
  extends Interfaces.PlantControl;
equation
  dpref = powerStep.y;
  dqext = reactiveStep.y;
end NoPlantControl;
