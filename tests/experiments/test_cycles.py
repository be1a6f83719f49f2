from experiments.accelerators.cycles import cycles_by_kind

PROGRAM = """
%inner (a: f32[8]) -> f32[8] {
  ROOT %c = f32[8]{0:T(8)} convolution(%a, %a), metadata={op_name="jit(f)/conv_general_dilated"}
}

%outer (a: f32[8]) -> f32[8] {
  ROOT %f = f32[8]{0} fusion(%a), calls=%inner
}

%dense (a: f32[8]) -> f32[8] {
  ROOT %c = f32[8]{0} convolution(%a, %a), metadata={op_name="jit(f)/dot_general"}
}

ENTRY %main (a: f32[8]) -> f32[8] {
  %one = f32[8]{0:T(8)} fusion(%a), calls=%outer, backend_config={"estimated_cycles":"100"}
  %two = f32[8]{0:T(8)} fusion(%a), calls=%dense, backend_config={"estimated_cycles":"20"}
  %unknown = f32[8]{0:T(8)} fusion(%a), calls=%dense, backend_config={"estimated_cycles":"9223372036854775807"}
  ROOT %three = f32[8]{0:T(8)S(1)} copy(%a), backend_config={"estimated_cycles":"3"}
}
"""


def test_cycles_go_to_what_a_fusion_holds():
    assert cycles_by_kind(PROGRAM) == {"convolutions": 100, "matmuls": 20, "copy": 3}


def test_the_layer_of_a_shallow_block_counts_as_often_as_its_level_has_layers():
    def scaled(block):
        line = f'  %x = f32[8]{{0}} copy(%a), op_name="net/{block}/add", backend_config={{"estimated_cycles":"1"}}'
        return cycles_by_kind(line, (2, 3, 5))["copy"]

    blocks = ("downs_0_2", "downs_1_2", "middle_0_1", "ups_0_1", "ups_2_1", "ups_0_0")
    assert [scaled(f"{block}/jit(_layers)") for block in blocks] == [2, 3, 5, 5, 2, 1]
    assert scaled("downs_1_2/project") == 1
