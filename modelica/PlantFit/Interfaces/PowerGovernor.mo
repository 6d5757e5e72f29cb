within PlantFit.Interfaces;
partial model PowerGovernor "A governor that also takes the electrical power and a power reference"
  extends Governor(plantSlot(takesPref = true));
  RealInput pe(unit = "pu", start = 0) if not plantSlot.inPlant "Electrical power; left out, it equals pm (optional)";
  RealInput pref(unit = "pu", start = 0) if not plantSlot.inPlant "Power reference; only its change acts (optional)";
protected
  parameter Real givenPower0(unit = "pu", fixed = false) "givenPower at the start";
  parameter Real reference0(unit = "pu", fixed = false) "Power reference at the start";
  final parameter Real power0(unit = "pu") = if plantSlot.inPlant or abs(givenPower0) > 0 then givenPower0 else p0
    "Electrical power at the start";
  RealOutput givenPower(unit = "pu") "From the plant or from pe; zero throughout if pe is left out";
  RealOutput reference(unit = "pu") "Power reference, from the plant or from pref";
  Real power(unit = "pu") "Electrical power";
  Real dpref(unit = "pu") "Change of the power reference since the start";
initial equation
  givenPower0 = givenPower;
  reference0 = reference;
equation
  connect(pe, givenPower);
  connect(pref, reference);
  if plantSlot.inPlant then
    givenPower = plantSlot.pe;
    reference = plantSlot.dpref;
    power = givenPower;
  else
    power = if noEvent(abs(givenPower0) + abs(givenPower) > 0) then givenPower else pm;
  end if;
  dpref = reference - reference0;
  annotation (Documentation(info = "<html>
<p>Read the electrical power as <code>power</code>, its level at the start as <code>power0</code>, and the change of the
reference as <code>dpref</code>. In a plant they come from the plant. Alone they come from the inputs <code>pe</code> and
<code>pref</code>.</p>
</html>"));
end PowerGovernor;
