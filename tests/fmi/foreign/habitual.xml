<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Habitual" guid="habitual" generationTool="A vendor" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="habitual"><SourceFiles><File name="habitual.c"/></SourceFiles></ModelExchange>
  <CoSimulation modelIdentifier="habitual" canHandleVariableCommunicationStepSize="true">
    <SourceFiles><File name="habitual.c"/></SourceFiles>
  </CoSimulation>
  <DefaultExperiment stepSize="0.02"/>
  <ModelVariables>
    <ScalarVariable name="y" valueReference="0" causality="output" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(y)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="K" valueReference="3" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="T" valueReference="4" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="echo" valueReference="5" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="stages" valueReference="0" causality="parameter" variability="fixed"><Integer start="1"/></ScalarVariable>
    <ScalarVariable name="inverted" valueReference="0" causality="parameter" variability="fixed"><Boolean start="false"/></ScalarVariable>
    <ScalarVariable name="table" valueReference="0" causality="parameter" variability="fixed"><String start="gain.txt"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/><Unknown index="6"/></Outputs>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
