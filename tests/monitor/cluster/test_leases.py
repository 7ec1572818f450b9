import pytest

from monitor.cluster.leases import BUCKET, Leases


@pytest.fixture
async def holders(client):
    both = Leases("first"), Leases("second")
    for leases in both:
        await leases.attach(client)
        await leases.taken()
    return both


async def expire(client):
    await client.jetstream().purge_stream(f"KV_{BUCKET}")


async def test_a_lease_has_one_holder_until_it_is_released(holders):
    first, second = holders
    assert await first.hold("key")
    assert not await second.hold("key")
    assert await first.hold("key")
    assert await second.taken() == {"key"}
    epoch = first.epoch("key")
    await first.release(keep=())
    assert await second.hold("key")
    assert second.epoch("key") > epoch


async def test_an_expired_lease_can_be_renewed_only_while_it_is_free(client, holders):
    first, second = holders
    await first.hold("key")
    await expire(client)
    assert await first.hold("key")
    await expire(client)
    assert await second.hold("key")
    assert not await first.hold("key")
    await first.release(keep=())
    assert await first.taken() == {"key"}


async def test_a_renewal_whose_answer_was_lost_keeps_the_lease(client, holders):
    first, _ = holders
    await first.hold("key")
    await client.jetstream().publish(f"$KV.{BUCKET}.key", b"first")
    assert await first.hold("key")


async def test_epochs_go_on_rising_in_a_new_bucket(client, holders):
    first, second = holders
    for _ in range(20):
        await first.hold("key")
    await client.jetstream().delete_key_value(BUCKET)
    await second.attach(client)
    await second.taken()
    assert await second.hold("key")
    assert second.epoch("key") > first.epoch("key")
