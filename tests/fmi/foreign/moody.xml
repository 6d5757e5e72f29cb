<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Moody" guid="moody" generationTool="A vendor" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="moody"><SourceFiles><File name="moody.c"/></SourceFiles></ModelExchange>
  <CoSimulation modelIdentifier="moody" canHandleVariableCommunicationStepSize="true" canInterpolateInputs="false">
    <SourceFiles><File name="moody.c"/></SourceFiles>
  </CoSimulation>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="0" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="K" valueReference="3" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="T" valueReference="4" causality="parameter" variability="fixed"><Real start="0.2"/></ScalarVariable>
    <ScalarVariable name="ignored" valueReference="5" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="overwritten" valueReference="6" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="refused" valueReference="7" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="clamped" valueReference="8" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="secret" valueReference="9"><Real/></ScalarVariable>
    <ScalarVariable name="process" valueReference="10"><Real/></ScalarVariable>
    <ScalarVariable name="doublings" valueReference="11"><Real/></ScalarVariable>
    <ScalarVariable name="mood" valueReference="0" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="inverted" valueReference="0" causality="parameter" variability="fixed"><Boolean start="false"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/></Outputs>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
