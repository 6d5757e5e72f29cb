within PlantFit;
package Plants "A machine and its controls, each in a replaceable slot, joined to a grid or a recording"
end Plants;
