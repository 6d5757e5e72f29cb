within PlantFit;
package LoadFrequency "Control areas, tie lines and automatic generation control"
end LoadFrequency;
