within PlantFit.Inverters;
model NoPlantControl "No plant control: pref and qref go straight to the inverters"
  extends Interfaces.PlantControl;
equation
  dpref = powerStep.y;
  dqext = reactiveStep.y;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a plant that has no plant control. <code>vref</code> does not act on it.</p>
</html>"));
end NoPlantControl;
