within PlantFit.Governors;
model ConstantPower "No governor: the mechanical power stays at p0, or follows a plant's pref"
  extends Interfaces.Governor(plantSlot(takesPref = true));
equation
  pm = p0 + plantSlot.dpref;
end ConstantPower;
