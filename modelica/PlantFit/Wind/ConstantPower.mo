within PlantFit.Wind;
model ConstantPower "No aerodynamics: the mechanical power stays at p0"
  extends Interfaces.Aerodynamics(pitch0 = 0);
equation
  pm = p0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a plant that has no model of its rotor.</p>
</html>"));
end ConstantPower;
