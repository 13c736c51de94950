from conformance.transports import rig


def test_against_the_server_of_rp_pppoe(device, tmp_path):
    rig.require("pppoe-server", "pppoe")
    # The server's first arguments are `pty COMMAND`, and that command carries the session.
    rig.stand_in_for_pppd(
        tmp_path,
        f"cd {tmp_path}; export LINE=\"$2\"; exec socat {device.address} SYSTEM:'eval $LINE'",
    )
    script = f"""
        {rig.VETH_PAIR}
        pppoe-server -F -I far -S lab -q "$PWD/pppd" &
        tester pppoe:near
        tester pppoe:no-such
    """
    output = rig.in_namespace(script, tmp_path)
    rig.assert_two_calls(output)
    assert "no-such: no interface with this name" in output
