within PlantFit.Wind;
model ConstantPitch "No pitch control: the pitch angle stays at pitch0"
  extends Interfaces.PitchControl;
equation
  theta = pitch0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a plant that has no pitch control.</p>
</html>"));
end ConstantPitch;
