within PlantFit.Governors;
model ConstantPower "No governor: the mechanical power stays at p0, or follows a plant's pref"
  extends Interfaces.Governor(plantSlot(takesPref = true));
equation
  pm = p0 + plantSlot.dpref;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a unit that has no governor.</p>
</html>"));
end ConstantPower;
